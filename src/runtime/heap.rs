//! Gives freed memory back to the system.
#![allow(unsafe_code)]

/// glibc keeps the holes that freed blocks leave, and cannot put one large block in them. So call this after many
/// were freed, and before a large one is needed. It walks the heap, which takes milliseconds.
pub(crate) fn trim() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it touches only memory that is free, under the allocator's own locks.
    unsafe {
        libc::malloc_trim(0);
    }
}

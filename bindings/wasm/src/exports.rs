//! The exports of every module. `js/engine.ts` is the other end.
//!
//! The caller fills buffers that it has asked for: first a request, then any attachments. No pointer
//! ever comes back in.

use std::cell::RefCell;

/// Each buffer has this many bytes to spare, so that its content can be aligned in place.
pub const CACHE_LINE: usize = 64;

thread_local! {
    static BUFFERS: RefCell<Vec<Vec<u8>>> = RefCell::default();
    static REPLY: RefCell<Vec<u8>> = RefCell::default();
}

pub fn take_buffers() -> Vec<Vec<u8>> {
    BUFFERS.take()
}

/// Makes room for the next buffer of a call. Gives null if there is none, and drops those before it.
#[unsafe(no_mangle)]
pub extern "C" fn buffer(length: usize) -> *mut u8 {
    BUFFERS.with_borrow_mut(|buffers| {
        let mut buffer = Vec::new();
        if buffer.try_reserve_exact(length.saturating_add(CACHE_LINE)).is_err() {
            buffers.clear();
            return std::ptr::null_mut();
        }
        buffer.resize(length, 0);
        let address = buffer.as_mut_ptr();
        buffers.push(buffer);
        address
    })
}

/// Answers the request in the buffers, and gives the length of the reply.
#[unsafe(no_mangle)]
pub extern "C" fn call() -> usize {
    let mut buffers = take_buffers().into_iter();
    let request = buffers.next().unwrap_or_default();
    REPLY.set(crate::answer(&request, buffers.collect()));
    REPLY.with_borrow(Vec::len)
}

/// Where the last reply is.
#[unsafe(no_mangle)]
pub extern "C" fn reply() -> *const u8 {
    REPLY.with_borrow(|reply| reply.as_ptr())
}

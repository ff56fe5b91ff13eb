//! What WebAssembly lacks and JavaScript supplies, for a pile that is written: the date, and random bytes.

use std::time::{Duration, SystemTime};

#[link(wasm_import_module = "platform")]
unsafe extern "C" {
    /// `Date.now()`, in milliseconds.
    safe fn date() -> f64;

    /// `crypto.getRandomValues`.
    fn random(address: *mut u8, length: usize);
}

pub fn now() -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_millis(date() as u64)
}

/// The backend of `getrandom`, which `scripts/build-wasm` selects.
#[unsafe(no_mangle)]
unsafe extern "Rust" fn __getrandom_v03_custom(
    address: *mut u8,
    length: usize,
) -> Result<(), getrandom::Error> {
    // SAFETY: the caller lends these bytes to be filled.
    unsafe { random(address, length) };
    Ok(())
}

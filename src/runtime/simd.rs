//! Which SIMD instructions this CPU has, dispatch to them at run time, and prefetching.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;

/// A set of instructions that this CPU has. Only this module makes one, so holding it proves that
/// they can be run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Level(Instructions);

/// The sets of instructions that have kernels on this target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Instructions {
    /// Those that the compiler assumes of every CPU of the target.
    #[cfg(not(all(target_arch = "wasm32", target_feature = "simd128")))]
    Portable,
    /// With the extensions that every AVX2 CPU has: BMI1, BMI2, F16C, FMA, LZCNT and POPCNT.
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "aarch64")]
    Neon,
    /// WebAssembly cannot choose at run time, so if this was compiled in, it is the only set.
    #[cfg(all(target_arch = "wasm32", target_feature = "simd128"))]
    Simd128,
}

#[cfg(not(all(target_arch = "wasm32", target_feature = "simd128")))]
impl Level {
    /// All that this CPU runs, slowest first.
    pub fn available() -> Vec<Self> {
        #[cfg(target_arch = "x86_64")]
        let faster = {
            use std::arch::is_x86_feature_detected as has;
            let bits = has!("bmi1") && has!("bmi2") && has!("lzcnt") && has!("popcnt");
            let avx2 = bits && has!("avx2") && has!("f16c") && has!("fma");
            [(avx2, Instructions::Avx2)]
        };
        #[cfg(target_arch = "aarch64")]
        let faster = [(std::arch::is_aarch64_feature_detected!("neon"), Instructions::Neon)];
        #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
        let faster: [(bool, Instructions); 0] = [];

        let faster = faster.into_iter().filter(|level| level.0).map(|level| Self(level.1));
        [Self(Instructions::Portable)].into_iter().chain(faster).collect()
    }

    /// The fastest available, or the one that `PILESEARCH_KERNEL` names if this CPU has it.
    #[inline]
    pub fn chosen() -> Self {
        use std::sync::LazyLock;

        static CHOSEN: LazyLock<Level> = LazyLock::new(|| {
            let wanted = std::env::var("PILESEARCH_KERNEL").unwrap_or_default();
            let is_wanted = |level: &Level| format!("{:?}", level.0).eq_ignore_ascii_case(&wanted);
            Level::available().into_iter().max_by_key(is_wanted).expect("portable is available")
        });
        *CHOSEN
    }
}

impl Level {
    /// The only level there is, so no other's kernels are linked.
    #[cfg(all(target_arch = "wasm32", target_feature = "simd128"))]
    #[inline]
    pub fn chosen() -> Self {
        Self(Instructions::Simd128)
    }

    #[inline]
    pub fn instructions(self) -> Instructions {
        self.0
    }
}

/// Runs `work` compiled for the chosen level, so that the compiler vectorises it with those
/// instructions. That applies only to what is inlined, so `work` and its hot callees must be
/// `#[inline(always)]`.
#[inline(always)]
pub(crate) fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if Level::chosen().0 != Instructions::Portable {
        #[target_feature(enable = "avx2,bmi1,bmi2,f16c,fma,lzcnt,popcnt")]
        fn with_avx2<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: every level above the portable one was found to have these features.
        return unsafe { with_avx2(work) };
    }
    work()
}

/// Starts loading the cache line at `address`, which need not be valid.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults, and changes no register or memory.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}

/// False for WebAssembly, which has no prefetch instruction. There [`prefetch`] does nothing, and
/// [`prefetch_row`] and [`prefetch_all`] really load a byte of each cache line. Such loads stall
/// the core, and overlap only if they are issued together.
pub(crate) const HAS_PREFETCH: bool = cfg!(not(target_family = "wasm"));

/// Starts loading all of `items`.
#[inline(always)]
pub(crate) fn prefetch_all<T>(items: &[T]) {
    prefetch_row(items, 0, items.len());
}

/// Starts loading the row with this `number`, where `items` are cut into rows of `length`.
#[inline(always)]
pub(crate) fn prefetch_row<T>(items: &[T], number: usize, length: usize) {
    const LINE: usize = 64;
    let size = length * size_of::<T>();
    if !HAS_PREFETCH {
        let row = items[number * length..][..length].as_ptr().cast::<MaybeUninit<u8>>();
        let mut offset = 0;
        while size > 0 && offset < size + LINE - 1 {
            // SAFETY: the byte is part of the row, and nothing is assumed of its value.
            unsafe { row.add(offset.min(size - 1)).read_volatile() };
            offset += LINE;
        }
        return;
    }
    let start = items.as_ptr().cast::<u8>().wrapping_add(number.wrapping_mul(size));
    // An item of up to eight bytes lies within one line.
    if size_of::<T>() <= 8 && length == 1 {
        return prefetch(start);
    }
    let (mut line, end) = (start.wrapping_sub(start.addr() % LINE), start.wrapping_add(size));
    while line < end {
        prefetch(line);
        line = line.wrapping_add(LINE);
    }
}

/// The kernels' tests try each available level, so they would also pass if NEON went undetected.
#[cfg(target_arch = "aarch64")]
#[test]
fn neon_is_among_the_levels() {
    assert!(Level::available().contains(&Level(Instructions::Neon)));
}

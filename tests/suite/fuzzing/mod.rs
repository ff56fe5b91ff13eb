//! Quick seeded runs of the fuzz targets.

pub mod specimen;
mod targets;

use fastrand::Rng;

use self::targets::TARGETS;

fn mutate(bytes: &mut Vec<u8>, rng: &mut Rng) {
    // Headers matter most, and the last byte is often a choice that should stay.
    let last = bytes.len().saturating_sub(1).max(1);
    let reach = if rng.bool() { last.min(512) } else { last };
    let place = rng.usize(..reach);
    match rng.usize(..10) {
        _ if bytes.len() < 2 => bytes.push(rng.u8(..)),
        0 => drop(bytes.drain(place..last)),
        1 => bytes.insert(place, bytes[rng.usize(..last)]),
        2 => bytes[place] = [0, 0xff][rng.usize(..2)],
        3..6 => bytes[place] = bytes[rng.usize(..last)],
        _ => bytes[place] ^= rng.u8(1..),
    }
}

#[test]
fn no_target_fails_on_mutated_seeds() {
    for target in TARGETS {
        let (rng, seeds) = (&mut Rng::with_seed(1), (target.seeds)());
        assert!(!seeds.is_empty());
        for seed in seeds.iter().cycle().take(1_500) {
            let mut input = seed.clone();
            (0..rng.usize(1..4)).for_each(|_| mutate(&mut input, rng));
            let outcome = std::panic::catch_unwind(|| (target.run)(&input));
            assert!(outcome.is_ok(), "{}: {}", target.name, input.escape_ascii());
        }
    }
}

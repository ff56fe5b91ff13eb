//! Connects libFuzzer to the targets, which live with the tests so that those can run them too.

#[path = "../../tests/suite/fuzzing/specimen.rs"]
mod specimen;
#[path = "../../tests/suite/fuzzing/targets.rs"]
mod targets;

use std::fs;
use std::path::Path;

use self::targets::{TARGETS, Target};

/// The target with this name.
pub fn find(name: &str) -> &'static Target {
    TARGETS.iter().find(|target| target.name == name).expect("there is such a target")
}

/// Puts a target's seeds in the folder that `cargo fuzz` starts from.
pub fn sow(target: &Target) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus").join(target.name);
    fs::create_dir_all(&folder).expect("the corpus can be made");
    for (number, seed) in (target.seeds)().iter().enumerate() {
        fs::write(folder.join(format!("seed-{number}")), seed).expect("the corpus can be written");
    }
}

/// Makes a program that fuzzes the target with this name.
#[macro_export]
macro_rules! target {
    ($name:literal) => {
        libfuzzer_sys::fuzz_target!(
            init: $crate::sow($crate::find($name)),
            |data: &[u8]| ($crate::find($name).run)(data)
        );
    };
}

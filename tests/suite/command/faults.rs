//! Real processes that run out of disk, may not write, or meet damage.
// Most of these tests need Unix, and elsewhere leave functions and imports unused.
#![cfg_attr(not(unix), allow(dead_code, unused_imports))]

use std::process::Command;

use fastrand::Rng;

use super::Folder;

#[cfg(unix)]
#[test]
fn a_full_disk_gives_an_error_and_leaves_the_pile_usable() {
    let (folder, rng) = (Folder::indexed(), &mut Rng::with_seed(2));
    let text = crate::samples::text(rng, 50_000, 50_000);
    folder.write("large.jsonl", format!(r#"{{"_id": "large", "text": "{text}"}}"#));
    let run_with_room_for = |blocks: u32, line: &str| {
        let script = format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" {line}");
        let (before, mut shell) = (folder.read("a.pile"), Command::new("sh"));
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_pilesearch")]).current_dir(folder.path(""));
        let output = shell.output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write to"), "{output:?}");
        assert_eq!(folder.read("a.pile"), before);
    };
    run_with_room_for(40, "add a.pile large.jsonl");
    folder.ok("add a.pile large.jsonl");
    run_with_room_for(40, "squash a.pile");
    assert!(!folder.path("a.pile.squashing").exists());
    folder.ok("verify a.pile");
}

#[cfg(unix)]
#[test]
fn reading_needs_no_right_to_write_and_makes_no_file() {
    use std::os::unix::fs::PermissionsExt;
    let folder = Folder::indexed();
    let set_mode =
        |name, mode| std::fs::set_permissions(folder.path(name), PermissionsExt::from_mode(mode));
    let changed =
        || ["", "a.pile"].map(|it| folder.path(it).metadata().unwrap().modified().unwrap());
    let before = changed();
    set_mode("a.pile", 0o444).and_then(|()| set_mode("", 0o555)).unwrap();
    for line in ["search a.pile cat --verify", "get a.pile lion", "info a.pile", "verify a.pile"] {
        assert_ne!(folder.ok(line), "");
    }
    assert_eq!(changed(), before);
    set_mode("", 0o755).unwrap();
}

#[test]
fn damage_is_named_with_what_needs_it_and_repaired() {
    let (folder, rng) = (Folder::new(), &mut Rng::with_seed(3));
    let words: Vec<String> = (0..150_000).map(|_| format!("w{:x}", rng.u64(..))).collect();
    folder.write("many.jsonl", format!(r#"{{"text": "cat {}"}}"#, words.join(" ")));
    let hash = folder.ok("index a.pile many.jsonl --text text");
    let mut bytes = folder.read("a.pile");
    // The text index comes first, and is too large to be checked unasked.
    bytes[900_000..900_100].fill(0x55);
    folder.write("a.pile", &bytes);

    let (report, _) = folder.run("verify a.pile", 1);
    assert!(
        report.contains("damaged; the collection \"main\" needs it for its text index"),
        "{report}"
    );
    folder.ok("search a.pile cat --count");
    folder.fails("search a.pile cat --count --verify", 1, &report[..69]);
    folder.fails("squash a.pile", 1, "is damaged");

    assert_eq!(folder.ok("repair a.pile b.pile"), format!("{}  rebuilt  main\n", hash.trim()));
    folder.ok("verify b.pile");
    folder.fails("repair a.pile animals.jsonl", 1, "cannot create animals.jsonl");
    assert_eq!(folder.read("a.pile"), bytes);
}

#[test]
fn an_unfinished_tail_is_reported_and_then_passed_over() {
    let folder = Folder::indexed();
    let bytes = [folder.read("a.pile"), vec![1; 100]].concat();
    folder.write("a.pile", &bytes);
    assert!(folder.run("verify a.pile", 1).0.starts_with("100 bytes from byte"));
    folder.fails("repair a.pile b.pile", 1, "the last 100 bytes hold no readable commit");
    folder.fails("delete a.pile lion", 0, "100 bytes");
    assert!(folder.read("a.pile").starts_with(&bytes));
    folder.ok("verify a.pile");
}

#[test]
fn a_pile_whose_only_commit_is_wiped_out_can_be_repaired_even_after_a_squash() {
    let folder = Folder::indexed();
    let mut bytes = folder.read("a.pile");
    let length = bytes.len();
    bytes[length - 400..].fill(0);
    folder.write("a.pile", bytes);
    folder.fails("squash a.pile", 0, "a.pile.unsquashed; `repair` can read it");
    folder.fails("repair a.pile.unsquashed b.pile", 0, "its name, \"main\", is a guess");
    assert_eq!(folder.ids("search b.pile mane"), ["lion"]);
}

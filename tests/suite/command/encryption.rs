//! `--encrypt`, and every verb with a key.

use super::Folder;

pub const KEY: &str = "00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff";
const FLAGS: &str = "animals.jsonl --text title^2 --text text --number legs --vectors animals.npy";

fn has(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|it| it == part)
}

#[test]
fn every_verb_gives_what_it_does_of_a_plain_pile_and_refuses_without_the_key() {
    let folder = Folder::new();
    folder.write("key", format!("{KEY}\n"));
    folder.write("more.jsonl", r#"{"_id": "okapi", "text": "striped legs", "legs": 4}"#);
    let hash = folder.ok(&format!("index plain.pile {FLAGS}"));
    assert_eq!(
        folder.ok(&format!("PILESEARCH_PASSPHRASE={KEY} index secret.pile {FLAGS} --encrypt")),
        hash
    );
    let lines = [
        &format!("index PILE {FLAGS} --incremental"),
        "search PILE striped --like tiger --where 'legs > 1'",
        "add PILE more.jsonl",
        "get PILE okapi",
        "delete PILE lion",
        "set PILE backup main~1",
        "diff PILE backup main",
        "names PILE",
        "unset PILE backup",
        "compact PILE",
        "export PILE",
        "dump PILE --terms",
        "squash PILE --purge",
        "repair PILE PILE.new",
        "search PILE.new cat",
    ];
    for line in lines {
        let [plain, secret] = ["plain.pile", "secret.pile"].map(|pile| line.replace("PILE", pile));
        folder.fails(&secret, 1, "is encrypted, and no key was given; set PILESEARCH_PASSPHRASE");
        folder.fails(&format!("PILESEARCH_PASSPHRASE=wrong {secret}"), 1, "the key is not that of");
        assert_eq!(folder.ok(&format!("{secret} --key-file key")), folder.ok(&plain), "{line}");
    }
    for line in ["log", "verify", "dump"] {
        assert_ne!(folder.ok(&format!("PILESEARCH_PASSPHRASE={KEY} {line} secret.pile")), "");
    }
    assert!(folder.ok("info secret.pile --key-file key").contains("encrypted"));
}

#[test]
fn the_file_shows_no_word_vector_name_or_hash() {
    let folder = Folder::new();
    let hash = folder.ok(&format!("index plain.pile {FLAGS} --name menagerie"));
    folder.ok(&format!(
        "PILESEARCH_PASSPHRASE={KEY} index secret.pile {FLAGS} --name menagerie --encrypt"
    ));
    let hash: pilesearch::Hash = hash.trim().parse().unwrap();
    let vector = [1.0f32, 0.3].map(f32::to_le_bytes).concat();
    for part in [&b"striped"[..], b"menagerie", b"legs", &hash.0, &vector] {
        assert!(has(&folder.read("plain.pile"), part) && !has(&folder.read("secret.pile"), part));
    }
}

/// Temporary files have no name, so they are read through the descriptors of the process.
#[cfg(target_os = "linux")]
#[test]
fn nor_does_a_temporary_file() {
    use std::io::Write;
    use std::process::Stdio;

    for flags in ["", "--shards 2"] {
        let [plain, secret] = ["", "--encrypt"].map(|encrypt| {
            let folder = Folder::new();
            let line =
                format!("PILESEARCH_PASSPHRASE={KEY} index a.pile - --text text {flags} {encrypt}");
            let mut command = folder.command(&line);
            command.env("TMPDIR", folder.path("")).stdin(Stdio::piped());
            let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
            let stored = "confidential ".repeat(1_000);
            for id in 0..3_000 {
                let row = format!("{{\"id\": {id}, \"text\": \"a\", \"stored\": \"{stored}\"}}\n");
                child.stdin.as_ref().unwrap().write_all(row.as_bytes()).unwrap();
            }
            let open = std::fs::read_dir(format!("/proc/{}/fd", child.id())).unwrap().flatten();
            let is_temporary =
                |it: &std::path::PathBuf| it.read_link().unwrap().starts_with(folder.path(""));
            let files =
                open.map(|it| it.path()).filter(is_temporary).map(|it| std::fs::read(it).unwrap());
            let shown: Vec<bool> =
                files.map(|it| has(&it[..it.len().min(1 << 20)], b"confidential")).collect();
            drop(child.stdin.take());
            assert!(child.wait().unwrap().success());
            shown
        });
        assert!(plain.len() >= 2 && plain.iter().all(|&it| it), "{plain:?}");
        assert_eq!(secret, vec![false; plain.len()]);
    }
}

#[test]
fn a_squash_encrypts_changes_the_key_and_decrypts() {
    let folder = Folder::indexed();
    let names = folder.ok("names a.pile");
    folder.write("new.key", [0xff, 0, b'\n']);
    folder.fails("squash a.pile --encrypt", 2, "--encrypt needs a key");
    folder.fails(
        &format!(
            "PILESEARCH_NEW_PASSPHRASE=stale PILESEARCH_PASSPHRASE={KEY} squash a.pile --encrypt"
        ),
        0,
        "and encrypted",
    );
    folder.fails("names a.pile", 1, "is encrypted");
    folder.fails(
        &format!("PILESEARCH_PASSPHRASE={KEY} squash a.pile --encrypt"),
        0,
        "the same key",
    );

    folder.ok(&format!("PILESEARCH_PASSPHRASE={KEY} squash a.pile --new-key-file new.key"));
    folder.fails(&format!("PILESEARCH_PASSPHRASE={KEY} names a.pile"), 1, "the key is not that of");
    folder.ok(&format!(
        "PILESEARCH_NEW_PASSPHRASE={KEY} squash a.pile --encrypt --purge --key-file new.key"
    ));
    assert_eq!(folder.ok(&format!("PILESEARCH_PASSPHRASE={KEY} names a.pile")), names);

    folder.ok(&format!("PILESEARCH_PASSPHRASE={KEY} squash a.pile --decrypt"));
    assert_eq!(folder.ok("names a.pile"), names);

    folder.write("a.pile", [folder.read("a.pile"), vec![1; 100]].concat());
    folder.fails("squash a.pile", 0, "the old file is kept");
    folder.fails(
        &format!("PILESEARCH_PASSPHRASE={KEY} squash a.pile --encrypt"),
        0,
        "unsquashed is not encrypted",
    );
}

#[test]
fn documents_never_go_into_a_plain_pile_unannounced() {
    let folder = Folder::indexed();
    folder.write("key", KEY);
    let before = folder.read("a.pile");
    folder.fails("add a.pile animals.jsonl --key-file key", 1, "a.pile is not encrypted");
    folder.fails(
        &format!("PILESEARCH_PASSPHRASE={KEY} index a.pile animals.jsonl --encrypt"),
        1,
        "with `squash`",
    );
    assert_eq!(folder.read("a.pile"), before);
    folder.fails(
        &format!("PILESEARCH_PASSPHRASE={KEY} add a.pile animals.jsonl"),
        0,
        "a.pile is plain",
    );

    folder.fails("index b.pile animals.jsonl --encrypt", 2, "--encrypt needs a key");
    folder.fails(
        "index b.pile animals.jsonl --key-file absent",
        1,
        "cannot read the key in absent",
    );
    assert!(!folder.path("b.pile").exists());
    folder.ok("index b.pile animals.jsonl --key-file key");
    folder.fails("names b.pile", 1, "is encrypted");
}

#[cfg(unix)]
#[test]
fn a_converter_is_not_given_the_passphrase() {
    let folder = Folder::new();
    folder.write("a.xyz", "");
    folder.ok(&format!("PILESEARCH_PASSPHRASE={KEY} index a.pile a.xyz --encrypt --pre xyz=env"));
    let stored = folder.ok(&format!("PILESEARCH_PASSPHRASE={KEY} export a.pile"));
    assert!(stored.contains("HF_HOME") && !stored.contains(KEY));
}

#[test]
fn compressed_arrays_and_archives_are_read_without_a_plain_copy() {
    let folder = Folder::new();
    let expected = folder.ok(&format!("index plain.pile {FLAGS}"));
    let line = format!(
        "PILESEARCH_PASSPHRASE={KEY} index secret.pile {} --encrypt",
        FLAGS.replace("animals.npy", "-")
    );
    let array = std::fs::File::open(folder.path("animals.npy")).unwrap();
    assert_eq!(folder.command(&line).stdin(array).output().unwrap().stdout, expected.as_bytes());

    #[cfg(feature = "parquet")]
    {
        folder.write("prices.parquet", include_bytes!("../../fixtures/prices.parquet"));
        let expected = folder.ok("index plain.pile prices.parquet");
        let mut command =
            folder.command(&format!("PILESEARCH_PASSPHRASE={KEY} index secret.pile -"));
        let table = std::fs::File::open(folder.path("prices.parquet")).unwrap();
        assert_eq!(command.stdin(table).output().unwrap().stdout, expected.as_bytes());
    }
}

//! The command, run as users run it.

mod bad_input;
mod documents;
mod dump;
mod edits;
mod encryption;
mod faults;
mod folders;
mod formats;
mod help;
mod hub;
mod kills;
mod limits;
mod merge;
mod names;
#[cfg(feature = "parquet")]
mod parquet;
mod purge;
mod queries;
mod rebuild;
mod records;
mod remote;
mod round_trip;
pub mod server;
mod service;
mod tables;
mod typing;
mod vector_files;
mod verbs;

use std::path::PathBuf;
use std::process::Command;

use serde_json::Value as Json;
use tempfile::TempDir;

use crate::samples::{npy, zip};

const ANIMALS: &str = r#"{"_id": "tiger", "title": "Tiger", "text": "a large striped cat", "legs": 4}
{"_id": "lion", "title": "Lion", "text": "a large cat with a mane", "legs": 4}
{"_id": "zebra fish", "title": "Zebra fish", "text": "a small striped fish", "legs": 0}
"#;

/// A folder to run in, with `animals.jsonl` and `animals.npy`.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("animals.jsonl", ANIMALS);
        folder.write_vectors("animals.npy", &[[1.0, 0.1], [1.0, 0.3], [0.1, 1.0]]);
        folder
    }

    /// With both indexed into `a.pile`.
    fn indexed() -> Self {
        let folder = Self::new();
        folder.ok("index a.pile animals.jsonl --text title^2 --text text --vectors animals.npy");
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    fn write_vectors(&self, name: &str, rows: &[impl AsRef<[f32]>]) {
        let data: Vec<u8> =
            rows.iter().flat_map(AsRef::as_ref).flat_map(|x| x.to_le_bytes()).collect();
        let shape = format!("({}, {})", rows.len(), rows[0].as_ref().len());
        self.write(name, npy("<f4", false, &shape, &data));
    }

    /// Splits `line` at spaces, except between single quotes. Words such as `NAME=value` at its start are
    /// variables. Without one that names a server, no model can be downloaded.
    fn command(&self, mut line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_pilesearch"));
        for name in [
            "HF_HUB_CACHE",
            "HF_TOKEN",
            "PILESEARCH_EMBED_URL",
            "PILESEARCH_EMBED_KEY",
            "PILESEARCH_PASSPHRASE",
        ] {
            command.env_remove(name);
        }
        for (name, _) in std::env::vars_os() {
            if name
                .to_str()
                .is_some_and(|it| it.starts_with("AWS_") || it.ends_with("_CREDENTIALS"))
            {
                command.env_remove(name);
            }
        }
        command.env("PILESEARCH_CACHE", self.path("cache"));
        command.env("HF_HOME", self.path("cache"));
        command.env("HF_HUB_OFFLINE", if line.contains("HF_ENDPOINT=") { "0" } else { "1" });
        while let Some((word, rest)) = line.split_once(' ')
            && let Some((name, value)) = word.split_once('=')
        {
            command.env(name, value);
            line = rest;
        }
        for (i, part) in line.split('\'').enumerate() {
            if i % 2 == 0 {
                command.args(part.split_whitespace())
            } else {
                command.arg(part)
            };
        }
        command.current_dir(self.0.path());
        command
    }

    /// Standard output and standard error, after checking the exit code.
    fn run(&self, line: &str, code: i32) -> (String, String) {
        let output = self.command(line).output().unwrap();
        let [out, error] =
            [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
        assert_eq!(output.status.code(), Some(code), "{line}\n{out}{error}");
        (out, error)
    }

    fn ok(&self, line: &str) -> String {
        self.run(line, 0).0
    }

    fn fails(&self, line: &str, code: i32, message: &str) {
        let (_, error) = self.run(line, code);
        assert!(error.contains(message), "{line}\n{error}");
    }

    fn hash_of(&self, name: &str, content: impl AsRef<[u8]>, flags: &str) -> String {
        self.write(name, content);
        self.ok(&format!("index a.pile {name} {flags}"))
    }

    fn refuses(&self, name: &str, content: impl AsRef<[u8]>, message: &str) {
        self.write(name, content);
        self.fails(&format!("index a.pile {name}"), 1, message);
    }

    fn get(&self, id: &str) -> Json {
        serde_json::from_str(&self.ok(&format!("get a.pile {id}"))).unwrap()
    }

    /// Indexes `input` into `a.pile`, and gives the documents by their ids, and the notes.
    fn documents(&self, input: &str) -> (Json, String) {
        let (_, notes) = self.run(&format!("index a.pile {input}"), 0);
        let snapshot = pilesearch::Snapshot::open(self.path("a.pile")).unwrap();
        let main = pilesearch::Collection::named(&snapshot, "main").unwrap();
        let documents = main.documents().unwrap().map(Result::unwrap);
        (documents.map(|it| (it.id, Json::Object(it.fields))).collect(), notes)
    }

    /// Checks that a file gives `expected`, by their ids, and `note`. Flags may follow its name.
    fn reads(&self, input: &str, content: impl AsRef<[u8]>, expected: &Json, note: &str) {
        self.write(input.split(' ').next().unwrap(), content);
        let (documents, notes) = self.documents(input);
        assert_eq!(documents, *expected, "{input}\n{notes}");
        assert!(notes.contains(note), "{input}\n{notes}");
    }

    fn hits(&self, line: &str) -> Vec<Json> {
        let out = self.ok(&format!("{line} --format json"));
        out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    fn ids(&self, line: &str) -> Vec<String> {
        self.hits(line).iter().map(|hit| hit["id"].as_str().unwrap().into()).collect()
    }
}

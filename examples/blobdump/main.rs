//! Shows what is inside a pile or a blob. This is the code of `pilesearch dump`, which uses only the
//! public interfaces of `pilesearch` and `pilesearch-formats`.
//!
//! ```text
//! cargo run --release --example blobdump -- docs.pile
//! cargo run --release --example blobdump -- docs.pile main --term tiger --json
//! ```

#[path = "../../src/bin/pilesearch/dump/mod.rs"]
mod dump;
#[path = "../../src/bin/pilesearch/keys.rs"]
#[allow(dead_code, reason = "the command's other verbs use the rest")]
mod keys;
#[path = "../../src/bin/pilesearch/terminal.rs"]
#[allow(dead_code, reason = "the command's other verbs use the rest")]
mod terminal;

use std::io;
use std::process::ExitCode;

use clap::Parser;
use pilesearch::Error;

#[derive(Parser)]
#[command(name = "blobdump", max_term_width = 100)]
struct Command {
    #[command(flatten)]
    dump: dump::Dump,
}

fn main() -> ExitCode {
    let Err(error) = Command::parse().dump.run(&mut io::BufWriter::new(io::stdout().lock())) else {
        return ExitCode::SUCCESS;
    };
    if error.downcast_ref().is_some_and(|e: &io::Error| e.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    terminal::note(format_args!("error: {error:#}"));
    let is_wrong_usage = matches!(error.downcast_ref(), Some(Error::BadSetting { .. }));
    ExitCode::from(if is_wrong_usage { 2 } else { 1 })
}

#[cfg(test)]
mod tests {
    use anyhow::Result;
    use pilesearch::prelude::*;
    use serde_json::{Value as Json, json};

    use super::*;

    fn dump(arguments: &[&str]) -> Result<Json> {
        let mut out = Vec::new();
        Command::parse_from([&["blobdump", "--json"], arguments].concat()).dump.run(&mut out)?;
        Ok(serde_json::from_slice(&out)?)
    }

    #[test]
    fn every_blob_of_a_collection_is_decoded_from_the_pile_and_from_a_file() -> Result<()> {
        let folder = tempfile::tempdir()?;
        let path = |name: &str| folder.path().join(name).display().to_string();
        let schema = Schema::new().text("text").vectors(HNSWSettings::new(2));
        let mut builder = CollectionBuilder::new(schema)?;
        builder
            .insert(Document::new("tiger").field("text", "striped cat").vector(vec![1.0, 0.0]))?;
        builder.insert(Document::new("lion").field("text", "maned cat").vector(vec![0.0, 1.0]))?;
        let mut pile = Pile::open(path("pile"))?;
        let handle = builder.build(&mut pile)?;
        pile.set("main", handle)?;

        let listing = dump(&[&path("pile")])?;
        for record in listing["records"].as_array().unwrap().iter().filter(|r| r["kind"] == "blob")
        {
            let hash = record["hash"].as_str().unwrap();
            let in_pile = dump(&[&path("pile"), &hash[..12], "--save", &path(hash)])?;
            assert_eq!(
                (&in_pile["hash"], &in_pile["format"]),
                (&record["hash"], &record["format"])
            );
            assert_eq!(dump(&[&path(hash)])?, in_pile);
        }
        let postings = &dump(&[&path("pile"), "main", "--term", "cat"])?["postings of the term"];
        assert_eq!([&postings[0]["key"], &postings[1]["key"]], ["lion", "tiger"]);
        let neighbours = &dump(&[&path("pile"), "main", "--node", "0"])?["neighbours"];
        assert_eq!(neighbours[0]["node"], json!(1));
        assert!(dump(&[&path("pile"), "main", "--node", "2"]).is_err());
        Ok(())
    }
}

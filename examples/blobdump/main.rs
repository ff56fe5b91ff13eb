//! Shows what is inside a pile or a blob.
//!
//! ```text
//! cargo run --release --example blobdump -- docs.pile
//! cargo run --release --example blobdump -- docs.pile main --term tiger --json
//! ```

mod blob;
mod pile;
mod report;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use clap::Parser;
use pilesearch::prelude::*;

/// Lists the records of a pile, or decodes one blob.
#[derive(Parser)]
struct Command {
    /// A pile, or a file that holds one blob
    file: PathBuf,

    /// A blob of the pile: a name, a hash, or the start of one
    blob: Option<String>,

    #[command(flatten)]
    detail: blob::Detail,

    /// Copy the blob to this new file
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Command {
    fn run(&self, out: &mut dyn Write) -> Result<()> {
        let bytes = match (Snapshot::open(&self.file), &self.blob) {
            (Ok(pile), Some(wanted)) => self.detail.follow(&pile, pile::find(&pile, wanted)?)?,
            (Ok(_), None) if self.detail.is_asked() || self.save.is_some() => {
                bail!("say which blob of the pile is meant, by its name or hash")
            }
            (Ok(pile), None) => return Ok(pile::describe(&pile).print(self.json, out)?),
            (Err(pilesearch::Error::NotAPile { .. }), None) => std::fs::read(&self.file)?.into(),
            (Err(error), _) => return Err(error.into()),
        };
        if let Some(path) = &self.save {
            let saved = std::fs::File::create_new(path).and_then(|mut file| file.write_all(&bytes));
            saved.with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(blob::describe(bytes, &self.detail)?.print(self.json, out)?)
    }
}

fn main() -> ExitCode {
    let Err(error) = Command::parse().run(&mut io::BufWriter::new(io::stdout().lock())) else {
        return ExitCode::SUCCESS;
    };
    if error.downcast_ref().is_some_and(|e: &io::Error| e.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    eprintln!("error: {error:#}");
    ExitCode::FAILURE
}

#[cfg(test)]
mod tests {
    use serde_json::{Value as Json, json};

    use super::*;

    fn dump(arguments: &[&str]) -> Result<Json> {
        let mut out = Vec::new();
        Command::parse_from([&["blobdump", "--json"], arguments].concat()).run(&mut out)?;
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

//! Shows what is inside a pile or a blob, as `pilesearch dump` does. The code is in `src/command/dump`.
//!
//! ```text
//! cargo run --release --example blobdump -- docs.pile
//! cargo run --release --example blobdump -- docs.pile main --term tiger --json
//! ```

use std::ffi::OsString;
use std::process::ExitCode;

fn main() -> ExitCode {
    let verb = ["pilesearch", "dump"].map(OsString::from);
    pilesearch::command::run(verb.into_iter().chain(std::env::args_os().skip(1))).into()
}

#[cfg(test)]
mod tests {
    use anyhow::Result;
    use pilesearch::prelude::*;
    use serde_json::{Value as Json, json};

    fn dump(arguments: &[&str]) -> pilesearch::Result<Json> {
        pilesearch::command::dump(arguments, None)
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

//! `--tree`: the blobs under a manifest, a graph or a list of pages. Reads and checks them all.

use crate::{Blob, BlobSource, Bytes, Error, Hash, Schema, Snapshot};
use anyhow::{Result, bail};
use foldhash::HashMap;
use pilesearch_formats::manifest::{self, Manifest, Part};
use pilesearch_formats::sections::Tag;
use pilesearch_formats::{clusters, embedding_cache, field, node_map, sh25};
use serde_json::{Value as Json, json};

use super::blob::{self, format_name};
use super::links::{self, Group};
use super::report::{Report, Style};
use super::source::Source;

const COLUMNS: [&str; 9] =
    ["depth", "part", "serves", "format", "hash", "blobs", "bytes", "total bytes", "fault"];

/// A line of the tree: a blob, a group of blobs, or a segment.
#[derive(Default)]
struct Branch {
    label: String,
    /// The field or space.
    serves: Option<String>,
    format: Option<String>,
    /// Only for a single blob.
    hash: Option<Hash>,
    /// The size of each sound blob of this line.
    sizes: HashMap<Hash, u64>,
    /// What is wrong with any others.
    faults: Vec<String>,
    children: Vec<Branch>,
}

pub fn show(source: &Source, bytes: Bytes, report: &mut Report) -> Result<()> {
    let (pile, hash) = (source.snapshot()?, Hash::of(&bytes));
    let mut root = Branch {
        label: blob::kind(Tag::of(&bytes)).into(),
        format: Some(format_name(&bytes)),
        hash: Some(hash),
        sizes: [(hash, bytes.len() as u64)].into_iter().collect(),
        ..Branch::default()
    };
    if Tag::of(&bytes) == manifest::FORMAT.magic {
        let settings = crate::Manifest::from_bytes(bytes.clone())?;
        let segment = |parts| Branch::segment(pile, settings.schema(), parts);
        root.children = Manifest::open(bytes)?.segments().map(segment).collect();
    } else {
        root.add_children(pile, &bytes);
    }

    let mut rows = Vec::new();
    root.add_rows(0, if report.is_json() { "" } else { "  " }, &mut rows);
    let is_sound = rows.iter().all(|[.., fault]| fault.is_null());
    report.style("depth", Style::Hidden);
    report.style("hash", Style::ShortHash);
    report.style("bytes", Style::Size);
    report.style("total bytes", Style::Size);
    if is_sound {
        report.style("fault", Style::Hidden);
        return report.list("tree", COLUMNS, rows.into_iter().map(Ok));
    }
    // A reader that has seen enough must not turn the failure into a success.
    let _ = report.list("tree", COLUMNS, rows.into_iter().map(Ok)).and_then(|()| report.finish());
    bail!("blobs are damaged or missing; `pilesearch repair` saves what is intact")
}

impl Branch {
    fn segment(pile: &Snapshot, schema: &Schema, parts: &[Part]) -> Self {
        let shard = if parts[0].is_shard == 0 { "" } else { " (shard)" };
        let branch = |part: &Part| {
            let mut branch = Self::single(blob::kind(part.kind), part.hash);
            branch.serves = subject(schema, part).map(String::from);
            if let Some(bytes) = branch.read(pile, part.hash) {
                branch.add_children(pile, &bytes);
            }
            branch
        };
        let (label, children) =
            (format!("segment {}{shard}", parts[0].segment), parts.iter().map(branch).collect());
        Self { label, children, ..Self::default() }
    }

    fn single(label: &str, hash: Hash) -> Self {
        Self { label: label.into(), hash: Some(hash), ..Self::default() }
    }

    /// Adds a line for each group of blobs that `bytes` need.
    fn add_children(&mut self, pile: &Snapshot, bytes: &Bytes) {
        let leaf = |Group { label, hashes }| {
            let mut leaf = match hashes[..] {
                [hash] => Self::single(label, hash),
                _ => Self { label: label.into(), ..Self::default() },
            };
            for hash in hashes {
                leaf.read(pile, hash);
            }
            Self { serves: self.serves.clone(), ..leaf }
        };
        match links::needed(bytes) {
            Ok(groups) => self.children = groups.into_iter().map(leaf).collect(),
            Err(error) => self.faults.push(error.to_string()),
        }
    }

    /// Counts a blob in this line, or notes its fault.
    fn read(&mut self, pile: &Snapshot, hash: Hash) -> Option<Bytes> {
        let fault = match pile.get_bytes(hash) {
            Ok(bytes) => {
                self.format.get_or_insert_with(|| format_name(&bytes));
                self.sizes.insert(hash, bytes.len() as u64);
                return Some(bytes);
            }
            Err(Error::DamagedBlob { .. }) => format!("{hash:.12} is damaged"),
            Err(Error::MissingBlob { .. }) => format!("{hash:.12} is missing"),
            Err(error) => error.to_string(),
        };
        self.faults.push(fault);
        None
    }

    /// Adds this line and those below it, and returns the sizes of all their distinct blobs.
    fn add_rows(self, depth: usize, indent: &str, rows: &mut Vec<[Json; 9]>) -> HashMap<Hash, u64> {
        let Self { label, serves, format, hash, mut sizes, faults, children } = self;
        let bytes = (!sizes.is_empty()).then(|| sizes.values().sum::<u64>());
        let place = rows.len();
        for child in children {
            sizes.extend(child.add_rows(depth + 1, indent, rows));
        }
        let fault = faults.first().map(|first| match faults.len() - 1 {
            0 => first.clone(),
            more => format!("{first}, and {more} more"),
        });
        let row = [
            json!(depth),
            json!(indent.repeat(depth) + &label),
            json!(serves),
            json!(format),
            json!(hash.map(|hash| hash.to_string())),
            json!(sizes.len()),
            json!(bytes),
            json!(sizes.values().sum::<u64>()),
            json!(fault),
        ];
        rows.insert(place, row);
        sizes
    }
}

/// The name of the field or space that `part` serves.
fn subject<'a>(schema: &'a Schema, part: &Part) -> Option<&'a str> {
    let rank = part.subject.get() as usize;
    if part.kind == field::FORMAT.magic {
        schema.fields().nth(rank).map(|(name, _)| name)
    } else if [sh25::FORMAT, node_map::FORMAT, clusters::FORMAT, embedding_cache::FORMAT]
        .map(|it| it.magic)
        .contains(&part.kind)
    {
        schema.spaces().nth(rank).map(|(name, _)| name)
    } else {
        None
    }
}

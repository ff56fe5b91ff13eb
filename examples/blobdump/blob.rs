//! The header, sections and content of one blob.

use anyhow::{Context, Result, ensure};
use clap::Args;
use pilesearch::Hash;
use pilesearch::prelude::*;
use pilesearch_formats::batches::{self, Batches};
use pilesearch_formats::codes::{self, Codes};
use pilesearch_formats::documents::{self, Directory, Page};
use pilesearch_formats::facts::{self, Facts};
use pilesearch_formats::field::{self, FieldIndex};
use pilesearch_formats::manifest::{self, Manifest};
use pilesearch_formats::node_map::{self, NodeMap};
use pilesearch_formats::positions;
use pilesearch_formats::sb25::{self, Sb25};
use pilesearch_formats::sections::{Format, Sections, Tag};
use pilesearch_formats::sh25::{self, Sh25};
use pilesearch_formats::tombstones::{self, Tombstones};
use serde_json::{Value as Json, json};

use crate::report::{Report, rounded};

/// What to show beyond the header. Given a collection, these go on to its first such blob.
#[derive(Args)]
pub struct Detail {
    /// Show the postings of this term of an SB25 blob, spelt as it is indexed
    #[arg(long)]
    term: Option<String>,

    /// Show the neighbours of this node of an SH25 blob, by its number or handle
    #[arg(long, conflicts_with = "term")]
    node: Option<String>,
}

impl Detail {
    fn format(&self) -> Option<Format> {
        self.term.as_ref().map(|_| sb25::FORMAT).or(self.node.as_ref().map(|_| sh25::FORMAT))
    }

    pub fn is_asked(&self) -> bool {
        self.format().is_some()
    }

    /// The part of a manifest that the detail is about, or else `blob` itself.
    pub fn follow(&self, pile: &Snapshot, blob: Bytes) -> Result<Bytes> {
        let (Some(format), Ok(manifest)) = (self.format(), Manifest::open(blob.clone())) else {
            return Ok(blob);
        };
        let part = manifest.segments().flatten().find(|part| part.kind == format.magic);
        let part = part.with_context(|| format!("the collection has no {} blob", format.magic))?;
        Ok(pile.get_bytes(part.hash)?)
    }
}

/// Adds what is particular to one format.
type Decoder = fn(Bytes, &Detail, &mut Report) -> Result<()>;

const DECODERS: &[(Format, Decoder)] = &[
    (sb25::FORMAT, postings),
    (positions::FORMAT, |_, _, _| Ok(())),
    (sh25::FORMAT, graph),
    (codes::FORMAT, codes),
    (batches::FORMAT, batches),
    (node_map::FORMAT, node_map),
    (documents::DIRECTORY_FORMAT, directory),
    (documents::PAGE_FORMAT, page),
    (manifest::FORMAT, manifest),
    (facts::FORMAT, facts),
    (field::FORMAT, field),
    (tombstones::FORMAT, tombstones),
];

fn decoder(bytes: &[u8]) -> Option<&'static (Format, Decoder)> {
    DECODERS.iter().find(|(format, _)| format.magic == Tag::of(bytes))
}

/// The magic, or "raw" for an embedding or a user's own bytes.
pub fn format_name(bytes: &[u8]) -> String {
    decoder(bytes).map_or("raw".into(), |(format, _)| format.magic.to_string())
}

pub fn describe(bytes: Bytes, detail: &Detail) -> Result<Report> {
    let mut report = Report::default();
    report.fact("hash", Hash::of(&bytes).to_string());
    report.fact("bytes", bytes.len());
    report.fact("format", format_name(&bytes));
    if let Some(Format { magic, .. }) = detail.format() {
        ensure!(
            magic == Tag::of(&bytes),
            "that needs an {magic} blob, not {}",
            format_name(&bytes)
        );
    }
    let Some((format, decode)) = decoder(&bytes) else {
        report.fact("start", bytes.iter().take(32).map(|b| format!("{b:02x}")).collect::<String>());
        return Ok(report);
    };
    let sections = Sections::open(*format, bytes.clone())?;
    report.fact("version", sections.format().version);
    let rows = sections.table().iter().map(|section| {
        let share = rounded(100.0 * section.length.get() as f64 / bytes.len() as f64);
        let (tag, number) = (section.tag.to_string(), section.number.get());
        [json!(tag), json!(number), json!(section.offset.get()), json!(section.length.get()), share]
    });
    report.table("sections", ["tag", "number", "offset", "bytes", "percent"], rows);
    decode(bytes, detail, &mut report)?;
    Ok(report)
}

fn postings(bytes: Bytes, detail: &Detail, report: &mut Report) -> Result<()> {
    let index = Sb25::open(bytes)?;
    let header = index.header();
    report.fact("k1", rounded(header.k1.get()));
    report.fact("delta", rounded(header.delta.get()));
    report.fact("documents", header.documents.get());
    report.fact("terms", header.terms.get());
    report.fact("postings", header.postings.get());
    let fields = index.fields().iter().map(|field| {
        [rounded(field.weight.get()), rounded(field.b.get()), rounded(field.average_length.get())]
    });
    report.table("fields", ["weight", "b", "average length"], fields);

    let Some(term) = &detail.term else { return Ok(()) };
    let rank = index.terms().rank(&term.into()).with_context(|| format!("no term is {term:?}"))?;
    let rows = index.postings(rank)?.to_vec().into_iter().map(|posting| {
        let key = index.keys().value(posting.document).to_string();
        let factor = rounded(f64::from(posting.score) * header.step());
        [json!(posting.document), json!(key), json!(posting.score), factor]
    });
    report.table("postings of the term", ["document", "key", "stored score", "factor"], rows);
    Ok(())
}

fn graph(bytes: Bytes, detail: &Detail, report: &mut Report) -> Result<()> {
    let graph = Sh25::open(bytes.clone())?;
    let (header, index) = (graph.header(), <HNSWIndex>::from_bytes(bytes)?);
    report.fact("nodes", header.nodes.get());
    report.fact("dimension", header.dimension.get());
    report.fact("metric", index.settings().metric.to_string());
    report.fact("m", header.m.get());
    report.fact("m0", header.m0.get());
    report.fact("construction beam", header.construction_beam.get());
    report.fact("codes", header.codes.to_string());
    report.fact("base layer", index.settings().graph_encoding.to_string());
    let shape = index.shape()?;
    report.fact("reachable", shape.reachable);
    let edges = [shape.edges].into_iter().chain(graph.upper().iter().map(|layer| layer.edges()));
    let sizes = shape.layers.into_iter().zip(edges).enumerate();
    report.table(
        "layers",
        ["layer", "nodes", "edges"],
        sizes.map(|(i, (n, e))| [i, n, e].map(Json::from)),
    );

    let Some(wanted) = &detail.node else { return Ok(()) };
    let handles = graph.handles();
    let by_number = wanted.parse().ok().and_then(|node: usize| handles.get(node).copied());
    let node = wanted.parse().ok().or(by_number).map(Handle::from_hash);
    let layers =
        node.map(|node| index.neighbours(node)).transpose()?.filter(|layers| !layers.is_empty());
    let layers = layers.with_context(|| format!("no node is {wanted:?}"))?;
    let rows = layers.into_iter().enumerate().flat_map(|(layer, neighbours)| {
        neighbours.into_iter().map(move |neighbour| {
            [
                json!(layer),
                json!(handles.binary_search(&neighbour.hash()).ok()),
                json!(neighbour.to_string()),
            ]
        })
    });
    report.table("neighbours", ["layer", "node", "handle"], rows);
    Ok(())
}

fn batches(bytes: Bytes, _: &Detail, report: &mut Report) -> Result<()> {
    let header = *Batches::open(bytes)?.header();
    report.fact("nodes", header.nodes.get());
    report.fact("batches for each", header.batches.get());
    Ok(())
}

fn codes(bytes: Bytes, _: &Detail, report: &mut Report) -> Result<()> {
    let codes = Codes::open(bytes)?;
    report.fact("nodes", codes.header().nodes.get());
    report.fact("dimension", codes.header().dimension.get());
    report.fact("bits", codes.header().bits * codes.header().planes);
    Ok(())
}

fn facts(bytes: Bytes, _: &Detail, report: &mut Report) -> Result<()> {
    let facts = Facts::open(bytes)?;
    report.fact("facts", facts.len());
    report.fact("entities", facts.trie(0, 1).firsts().len());
    report.fact("attributes", facts.trie(1, 0).firsts().len());
    Ok(())
}

fn field(bytes: Bytes, _: &Detail, report: &mut Report) -> Result<()> {
    report.fact("values", FieldIndex::open(bytes)?.values().len());
    Ok(())
}

fn tombstones(bytes: Bytes, _: &Detail, report: &mut Report) -> Result<()> {
    report.fact("deleted", Tombstones::open(bytes)?.documents().len());
    Ok(())
}

fn node_map(bytes: Bytes, _: &Detail, report: &mut Report) -> Result<()> {
    report.fact("mapped documents", NodeMap::open(bytes)?.mapped_documents());
    Ok(())
}

fn directory(bytes: Bytes, _: &Detail, report: &mut Report) -> Result<()> {
    let directory = Directory::open(bytes)?;
    report.table("pages", ["hash"], directory.pages().iter().map(|page| [json!(page.to_string())]));
    Ok(())
}

fn page(bytes: Bytes, _: &Detail, report: &mut Report) -> Result<()> {
    let page = Page::decode(bytes)?;
    report.fact("documents", page.records().len());
    report.fact("uncompressed", page.records().map(<[u8]>::len).sum::<usize>());
    Ok(())
}

fn manifest(bytes: Bytes, _: &Detail, report: &mut Report) -> Result<()> {
    let manifest = Manifest::open(bytes)?;
    report.fact("schema", serde_json::from_slice::<Json>(manifest.schema())?);
    let rows = manifest.segments().flatten().map(|part| {
        let (kind, hash) = (part.kind.to_string(), part.hash.to_string());
        [json!(part.segment.get()), json!(kind), json!(part.subject.get()), json!(hash)]
    });
    report.table("parts", ["segment", "format", "subject", "hash"], rows);
    Ok(())
}

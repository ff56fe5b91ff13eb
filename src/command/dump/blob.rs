//! The header, sections and content of one blob.

use crate::Hash;
use crate::prelude::*;
use anyhow::{Context, Result, ensure};
use pilesearch_formats::batches::{self, Batches};
use pilesearch_formats::clusters::{self, Clusters};
use pilesearch_formats::codes::{self, Codes};
use pilesearch_formats::documents::{self, Directory, Page};
use pilesearch_formats::embedding_cache::{self, EmbeddingCache};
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

use super::report::{Report, Style, percent, rounded};

/// Adds what is particular to one format.
type Decoder = fn(Bytes, &mut Report) -> Result<()>;

/// Each format, with what it holds and its decoder.
const FORMATS: &[(Format, &str, Decoder)] = &[
    (sb25::FORMAT, "text index", text_index),
    (positions::FORMAT, "positions", |_, _| Ok(())),
    (sh25::FORMAT, "graph", graph),
    (codes::FORMAT, "codes", codes),
    (batches::FORMAT, "batches", batches),
    (clusters::FORMAT, "clusters", clusters),
    (node_map::FORMAT, "node map", node_map),
    (embedding_cache::FORMAT, "embedding cache", embedding_cache),
    (documents::DIRECTORY_FORMAT, "page list", directory),
    (documents::PAGE_FORMAT, "page", page),
    (manifest::FORMAT, "manifest", manifest),
    (facts::FORMAT, "facts", facts),
    (field::FORMAT, "field values", field),
    (tombstones::FORMAT, "tombstones", tombstones),
];

/// The format of an embedding, or of a user's own bytes.
pub const RAW: &str = "raw";

fn known(magic: Tag) -> Option<&'static (Format, &'static str, Decoder)> {
    FORMATS.iter().find(|(format, ..)| format.magic == magic)
}

/// The magic, or [`RAW`].
pub fn format_name(bytes: &[u8]) -> String {
    known(Tag::of(bytes)).map_or(RAW.into(), |(format, ..)| format.magic.to_string())
}

/// What a blob with this magic holds, in a word or two.
pub fn kind(magic: Tag) -> &'static str {
    known(magic).map_or("other blob", |&(_, kind, _)| kind)
}

/// Fails unless `bytes` have `format`. `wanted` says what would do.
pub fn expect(bytes: &[u8], format: Format, wanted: &str) -> Result<()> {
    let (magic, found) = (Tag::of(bytes), format_name(bytes));
    ensure!(
        magic == format.magic,
        "that needs {wanted}, but this blob is {found} ({})",
        kind(magic)
    );
    Ok(())
}

pub fn describe(bytes: Bytes, report: &mut Report) -> Result<()> {
    report.fact("hash", Hash::of(&bytes).to_string());
    report.fact("bytes", bytes.len());
    report.fact("format", format_name(&bytes));
    let Some((format, _, decode)) = known(Tag::of(&bytes)) else {
        report.fact("start", bytes.iter().take(32).map(|b| format!("{b:02x}")).collect::<String>());
        return Ok(());
    };
    let sections = Sections::open(*format, bytes.clone())?;
    report.fact("version", sections.format().version);
    let rows = sections.table().iter().map(|section| {
        let share = percent(section.length.get(), bytes.len() as u64);
        let (tag, number) = (section.tag.to_string(), section.number.get());
        [json!(tag), json!(number), json!(section.offset.get()), json!(section.length.get()), share]
    });
    report.style("percent", Style::Percent);
    report.table("sections", ["tag", "number", "offset", "bytes", "percent"], rows);
    decode(bytes, report)
}

fn text_index(bytes: Bytes, report: &mut Report) -> Result<()> {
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
    Ok(())
}

fn clusters(bytes: Bytes, report: &mut Report) -> Result<()> {
    let view = Clusters::open(bytes)?;
    report.fact("dimension", view.header().dimension.get());
    report.fact("rows", view.header().rows.get());
    report.fact("clusters", view.header().clusters.get());
    report.fact("largest cluster", view.centres().map(|(rows, ..)| rows.len()).max().unwrap_or(0));
    Ok(())
}

fn graph(bytes: Bytes, report: &mut Report) -> Result<()> {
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
    Ok(())
}

fn batches(bytes: Bytes, report: &mut Report) -> Result<()> {
    let header = *Batches::open(bytes)?.header();
    report.fact("nodes", header.nodes.get());
    report.fact("batches for each", header.batches.get());
    Ok(())
}

fn codes(bytes: Bytes, report: &mut Report) -> Result<()> {
    let codes = Codes::open(bytes)?;
    report.fact("nodes", codes.header().nodes.get());
    report.fact("dimension", codes.header().dimension.get());
    report.fact("bits", u32::from(codes.header().bits) * u32::from(codes.header().planes));
    Ok(())
}

fn facts(bytes: Bytes, report: &mut Report) -> Result<()> {
    let facts = Facts::open(bytes)?;
    report.fact("facts", facts.len());
    report.fact("entities", facts.trie(0, 1).firsts().len());
    report.fact("attributes", facts.trie(1, 0).firsts().len());
    Ok(())
}

fn field(bytes: Bytes, report: &mut Report) -> Result<()> {
    report.fact("values", FieldIndex::open(bytes)?.values().len());
    Ok(())
}

fn tombstones(bytes: Bytes, report: &mut Report) -> Result<()> {
    report.fact("deleted", Tombstones::open(bytes)?.documents().len());
    Ok(())
}

fn node_map(bytes: Bytes, report: &mut Report) -> Result<()> {
    report.fact("mapped documents", NodeMap::open(bytes)?.mapped_documents());
    Ok(())
}

fn embedding_cache(bytes: Bytes, report: &mut Report) -> Result<()> {
    report.fact("texts", EmbeddingCache::open(bytes)?.entries().len());
    Ok(())
}

fn directory(bytes: Bytes, report: &mut Report) -> Result<()> {
    let directory = Directory::open(bytes)?;
    report.list(
        "pages",
        ["hash"],
        directory.pages().iter().map(|page| Ok([json!(page.to_string())])),
    )
}

fn page(bytes: Bytes, report: &mut Report) -> Result<()> {
    let page = Page::decode(bytes)?;
    report.fact("documents", page.records().len());
    report.fact("uncompressed", page.records().map(<[u8]>::len).sum::<usize>());
    Ok(())
}

fn manifest(bytes: Bytes, report: &mut Report) -> Result<()> {
    let manifest = Manifest::open(bytes)?;
    let schema = serde_json::from_slice::<Json>(manifest.schema());
    report.fact("schema", schema.context("the manifest's schema is damaged")?);
    let rows = manifest.segments().flatten().map(|part| {
        let (kind, hash) = (part.kind.to_string(), part.hash.to_string());
        [json!(part.segment.get()), json!(kind), json!(part.subject.get()), json!(hash)]
    });
    report.table("parts", ["segment", "format", "subject", "hash"], rows);
    Ok(())
}

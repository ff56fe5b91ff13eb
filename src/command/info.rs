//! `pilesearch info`.

use std::io::Write;

use crate::remote::AnyPile;
use crate::shards::Sharding;
use crate::{Collection, GraphShape, HNSWSettings, Role, Schema, SpaceSummary};
use clap::Args;
use serde_json::{Value as Json, json};

use crate::command::arguments::{Format, Source};
use crate::command::terminal::{harmless, print_json, size};

/// Show what a collection holds, and what takes the space
#[derive(Args)]
#[command(after_help = "Example:\n  pilesearch info docs.pile")]
pub struct Info {
    #[command(flatten)]
    source: Source,

    #[command(flatten)]
    format: Format,
}

impl Info {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let (pile, collection) = self.source.open()?;
        if self.format.is_json() {
            return Ok(print_json(out, &as_json(&pile, &collection)?)?);
        }
        let (schema, summary) = (collection.schema(), collection.summary()?);
        let mut row = |label: &str, text: String| writeln!(out, "{label:12}{}", harmless(&text));

        let (blobs, bytes) = pile.size()?;
        let encrypted = if pile.is_encrypted() { ", encrypted" } else { "" };
        row("pile", format!("{}, {blobs} blobs{encrypted}", size(bytes)))?;
        row("names", Vec::from_iter(pile.names()?.into_keys()).join(", "))?;
        row("hash", collection.handle().to_string())?;
        row("documents", summary.documents.to_string())?;
        row(
            "segments",
            format!("{}, with {} deleted documents", summary.segments, summary.deleted),
        )?;
        match schema.sharding() {
            Some(it @ Sharding::Range { field, .. }) => {
                row("shards", format!("{}, by {field}", it.count()))?
            }
            Some(it) => row("shards", format!("{}, by the hash of the id", it.count()))?,
            None => {}
        }
        row("ids", schema.id_field().map_or("not from a field".into(), |f| format!("from {f}")))?;
        row("fields", fields(schema))?;
        let (bm25, terms, postings) = (schema.bm25_settings(), summary.terms, summary.postings);
        row("text", format!("{terms} terms, {postings} postings; k1 {}, b {}", bm25.k1, bm25.b))?;
        let positions = if schema.has_positions() { "with" } else { "without" };
        row("", format!("analyser {}, {positions} positions", schema.analyser_name()))?;
        for (name, settings) in schema.spaces() {
            let SpaceSummary { documents, vectors, graphs, .. } = &summary.spaces[name];
            let HNSWSettings {
                dimension,
                metric,
                m,
                ef_construction,
                codes,
                graph_encoding,
                construction,
                ..
            } = settings;
            let model =
                schema.model_of(name).map_or(String::new(), |model| format!(", from {model}"));
            row(
                "vectors",
                format!("{name}: {documents} of {dimension} dimensions, {metric}{model}"),
            )?;
            row(
                "",
                format!(
                    "m {m}, ef-construction {ef_construction}, codes {codes}, \
                     graph-encoding {graph_encoding}, construction {construction}"
                ),
            )?;
            if let Some(embed) = schema.embed_settings().filter(|_| name == Schema::DEFAULT_SPACE) {
                let passages =
                    embed.chunk_tokens().map(|it| format!(", in passages of {it} tokens"));
                let fields = embed.embedded_fields().join(", ");
                row("", format!("embeds {fields}{}", passages.unwrap_or_default()))?;
                embed.weights().map(|hash| row("", format!("weights {hash}"))).transpose()?;
            }
            for GraphShape { layers, edges, max_degree, reachable, .. } in graphs {
                let mean = *edges as f64 / layers[0].max(1) as f64;
                row("", format!("{} nodes, {reachable} reachable; layers {layers:?}", layers[0]))?;
                row("", format!("degree {mean:.1} on average, {max_degree} at most"))?;
            }
            if let scanned @ 1.. =
                vectors - graphs.iter().map(|graph| graph.layers[0]).sum::<usize>()
            {
                row("", format!("{scanned} in small segments, which are scanned"))?;
            }
        }
        if let vectors @ 1.. = summary.spaces.values().map(|space| space.vectors).sum::<usize>() {
            let each = |role| summary.bytes[&role] as f64 / vectors as f64;
            let [graph, codes, embedding] = [Role::Graph, Role::Codes, Role::Embedding].map(each);
            row(
                "",
                format!(
                    "bytes per vector: {graph:.0} graph, {codes:.0} codes, {embedding:.0} embedding"
                ),
            )?;
        }
        let total: u64 = summary.bytes.values().sum();
        row("size", size(total))?;
        for (role, &bytes) in &summary.bytes {
            let share = 100.0 * bytes as f64 / total as f64;
            row("", format!("{role:12}{:>10} {share:5.1}%", size(bytes)))?;
        }
        Ok(())
    }
}

/// The collection's summary, with its hash and schema and the pile's totals.
fn as_json(pile: &AnyPile, collection: &Collection) -> anyhow::Result<Json> {
    let (names, (blobs, bytes)) = (Vec::from_iter(pile.names()?.into_keys()), pile.size()?);
    let mut json = serde_json::to_value(collection.summary()?)?;
    json["hash"] = collection.handle().to_string().into();
    // By way of text, since an `f32` would gain digits as an `f64`.
    json["schema"] = serde_json::to_string(collection.schema())?.parse()?;
    json["pile"] = json!({ "bytes": bytes, "blobs": blobs, "names": names });
    if pile.is_encrypted() {
        json["pile"]["encrypted"] = true.into();
    }
    Ok(json)
}

/// The fields of `schema` with their kinds, on one line.
pub fn fields(schema: &Schema) -> String {
    let text = schema.text_fields().map(|(name, field)| match field.weight {
        1.0 => format!("{name} (text)"),
        weight => format!("{name} (text^{weight})"),
    });
    let fields: Vec<String> =
        text.chain(schema.fields().map(|(name, kind)| format!("{name} ({kind})"))).collect();
    if fields.is_empty() { "none".into() } else { fields.join(", ") }
}

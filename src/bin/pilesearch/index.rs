//! `pilesearch index`.

use std::io::Write;
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use pilesearch::input::{Corpus, Vectors};
use pilesearch::{
    BM25Field, BM25Settings, CodeKind, Collection, GraphEncoding, HNSWSettings, Language, Metric,
    Schema,
};

use crate::arguments::{SpaceFile, Target, WrongUsage, choice};
use crate::{info, progress, terminal};

/// Build a collection, point its name at it, and print its hash
#[derive(Args)]
#[command(after_help = "Example:\n  \
    pilesearch index docs.pile docs.jsonl --text title^2 --text text --vectors docs.npy")]
pub struct Index {
    #[command(flatten)]
    target: Target,

    /// Files of documents, as JSON Lines
    #[arg(required_unless_present = "vectors")]
    input: Vec<PathBuf>,

    /// The field with the ids [default: _id, then id, else the row number]
    #[arg(long, value_name = "FIELD")]
    id: Option<String>,

    /// A field to search by its words. With no fields named, they are inferred
    #[arg(long, value_name = "FIELD[^WEIGHT]", value_parser = weighted_field)]
    text: Vec<(String, f32)>,

    /// Stem words and drop stop words, for a language such as en, de or ru
    #[arg(long, value_name = "CODE")]
    language: Option<String>,

    /// Leave out the positions of words: a smaller pile, but no phrases
    #[arg(long)]
    no_positions: bool,

    /// How slowly a word's score saturates as it repeats
    #[arg(long, value_name = "X", default_value_t = BM25Settings::default().k1)]
    k1: f32,

    /// How much a longer field lowers the score, from 0 to 1
    #[arg(long, value_name = "X", default_value_t = BM25Settings::default().b)]
    b: f32,

    /// A .npy or .fvecs file with the vector of document i in row i
    #[arg(long, value_name = "[SPACE=]FILE")]
    vectors: Vec<SpaceFile>,

    /// How vectors are compared
    #[arg(long, value_parser = choice(Metric::ALL, Metric::name), default_value = "cosine")]
    metric: Metric,

    /// Settings for the graph, which the flags below override
    #[arg(long, value_enum, default_value = "default")]
    preset: Preset,

    /// What a walk reads in place of the vectors [default: i8]
    #[arg(long, value_parser = choice(CodeKind::ALL, CodeKind::name))]
    codes: Option<CodeKind>,

    /// How the graph's base layer is stored
    #[arg(long, value_parser = choice(GraphEncoding::ALL, GraphEncoding::name), default_value = "csr")]
    encoding: GraphEncoding,

    /// Neighbours of a node in the graph's upper layers; the base layer has twice as many [default: 16]
    #[arg(long, value_name = "N")]
    m: Option<usize>,

    /// Width of the beam that finds each node's neighbours [default: 200]
    #[arg(long, value_name = "N")]
    ef_construction: Option<usize>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Preset {
    /// m 12, two-bit codes
    Compact,
    /// m 16, eight-bit codes
    Default,
    /// m 32, ef-construction 400
    HighRecall,
}

fn weighted_field(text: &str) -> Result<(String, f32), String> {
    let (name, weight) = text.rsplit_once('^').unwrap_or((text, "1"));
    Ok((name.into(), weight.parse().map_err(|_| format!("the weight {weight:?} is not a number"))?))
}

impl Index {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        // An existing file is checked before the long read, and a new one is made only after it.
        let existing = self.target.pile.exists().then(|| self.target.open()).transpose()?;
        let (schema, corpus) = self.describe()?;
        let is_inferred = schema.fields().len() == 0 && !self.input.is_empty();
        let builder = corpus.progress(progress::bar()).read(schema)?;
        builder.check_fields_occur()?;

        let mut pile = existing.map_or_else(|| self.target.open(), Ok)?;
        let handle = builder.build(&mut pile)?;
        pile.set(&self.target.name, handle)?;

        let collection = Collection::open(&pile.snapshot(), handle)?;
        if is_inferred {
            terminal::note(format_args!("inferred fields: {}", info::fields(collection.schema())));
        }
        terminal::note(format_args!("indexed {} documents", collection.len()));
        Ok(writeln!(out, "{handle}")?)
    }

    fn graph_settings(&self, dimension: usize) -> HNSWSettings {
        let preset = match self.preset {
            Preset::Compact => HNSWSettings::compact(dimension),
            Preset::Default => HNSWSettings::new(dimension),
            Preset::HighRecall => HNSWSettings::high_recall(dimension),
        };
        let m = self.m.unwrap_or(preset.m);
        preset
            .metric(self.metric)
            .codes(self.codes.unwrap_or(preset.codes))
            .encoding(self.encoding)
            .m(m)
            .ef_construction(self.ef_construction.unwrap_or(preset.ef_construction.max(m)))
    }

    fn describe(&self) -> anyhow::Result<(Schema, Corpus)> {
        let mut schema = Schema::new().bm25(BM25Settings::default().k1(self.k1).b(self.b));
        schema = schema.positions(!self.no_positions);
        if let Some(code) = &self.language {
            schema = schema.analyser(Language::new(code)?);
        }
        if let Some(field) = &self.id {
            schema = schema.ids_from(field);
        }
        for (name, weight) in &self.text {
            schema = schema.text_with(name, BM25Field::default().weight(*weight));
        }
        let mut corpus = Corpus::new(&self.input);
        for SpaceFile { space, path } in &self.vectors {
            let space = space.as_deref().unwrap_or(Schema::DEFAULT_SPACE);
            if schema.spaces().any(|(name, _)| name == space) {
                let advice = "give each its own, as in --vectors SPACE=FILE";
                return Err(
                    WrongUsage(format!("two files are for the space {space:?}; {advice}")).into()
                );
            }
            let vectors = Vectors::open(path)?;
            schema = schema.space(space, self.graph_settings(vectors.dimension()));
            corpus = corpus.vectors(space, vectors);
        }
        Ok((schema, corpus))
    }
}

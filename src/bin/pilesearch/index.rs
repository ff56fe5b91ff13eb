//! `pilesearch index`.

use std::io::Write;

use clap::{Args, ValueEnum};
use pilesearch::{
    BM25Field, BM25Settings, CodeKind, Collection, FieldKind, GraphEncoding, HNSWSettings,
    Language, Metric, Schema,
};

use crate::arguments::{PerSpace, Target, WrongUsage, open_writer};
use crate::input::Input;
use crate::{info, terminal};

/// Build a collection, point its name at it, and print its hash
#[derive(Args)]
#[command(after_help = "Example:\n  \
    pilesearch index docs.pile docs.jsonl --text title^2 --text text --tag lang --vectors docs.npy")]
pub struct Index {
    #[command(flatten)]
    target: Target,

    #[command(flatten)]
    input: Input,

    #[command(flatten, next_help_heading = "Fields (with none named, they are inferred)")]
    fields: Fields,

    #[command(flatten, next_help_heading = "Text")]
    text: Text,

    #[command(flatten, next_help_heading = "Vectors")]
    graph: Graph,
}

#[derive(Args)]
struct Fields {
    /// The field with the ids [default: _id, then id, else the row number]
    #[arg(long, value_name = "FIELD")]
    id: Option<String>,

    /// A field to search by its words
    #[arg(long, value_name = "FIELD[^WEIGHT]", value_parser = weighted_field)]
    text: Vec<(String, f32)>,

    /// A field to filter and count by its whole values
    #[arg(long, value_name = "FIELD")]
    tag: Vec<String>,

    /// A field of numbers to filter by
    #[arg(long, value_name = "FIELD")]
    number: Vec<String>,

    /// A field of dates to filter by
    #[arg(long, value_name = "FIELD")]
    date: Vec<String>,

    /// A field of true or false to filter by
    #[arg(long, value_name = "FIELD")]
    bool: Vec<String>,
}

#[derive(Args)]
struct Text {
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
}

#[derive(Args)]
struct Graph {
    /// How vectors are compared: cosine, l2 or dot [default: cosine]
    #[arg(long, value_name = "[SPACE=]METRIC")]
    metric: Vec<PerSpace<Metric>>,

    /// Settings for the graph, which the flags below override
    #[arg(long, value_enum, default_value = "default")]
    preset: Preset,

    /// What a walk reads in place of the vectors: i8, rabitq1, rabitq2, rabitq4 or fast [default: i8]
    #[arg(long, value_name = "[SPACE=]KIND")]
    codes: Vec<PerSpace<CodeKind>>,

    /// How the graph's base layer is stored: csr, or the smaller and slower ring
    #[arg(long, value_name = "ENCODING", default_value = "csr")]
    graph_encoding: GraphEncoding,

    /// Neighbours of a node in the graph's upper layers; the base layer has twice as many [default: 16]
    #[arg(long, value_name = "N")]
    m: Option<usize>,

    /// Width of the beam that finds each node's neighbours [default: 200]
    #[arg(long, value_name = "N")]
    ef_construction: Option<usize>,

    /// The model that made the vectors, for the record
    #[arg(long, value_name = "[SPACE=]NAME")]
    model: Vec<PerSpace<String>>,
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
        let existing =
            self.target.pile.exists().then(|| open_writer(&self.target.pile)).transpose()?;
        let schema = self.fields.add_to(self.text.schema()?)?;
        let is_inferred = schema.is_without_fields() && self.input.has_documents();
        let add_space =
            |schema, space: &str, dimension| self.graph.add_to(schema, space, dimension);
        let builder = self.input.corpus()?.read_with(schema, add_space)?;
        self.graph.check_spaces(builder.schema())?;

        let mut pile = existing.map_or_else(|| open_writer(&self.target.pile), Ok)?;
        let handle = builder.build(&mut pile)?;
        pile.set(&self.target.name, handle)?;

        let collection = Collection::open(&pile.snapshot(), handle)?;
        if is_inferred {
            terminal::note(format_args!("inferred fields: {}", info::fields(collection.schema())));
        }
        terminal::note(format_args!("indexed {} documents", collection.len()));
        Ok(writeln!(out, "{handle}")?)
    }
}

impl Fields {
    fn add_to(&self, mut schema: Schema) -> Result<Schema, WrongUsage> {
        schema = self.id.iter().fold(schema, Schema::ids_from);
        for (name, weight) in &self.text {
            schema = schema.text_with(name, BM25Field::default().weight(*weight));
        }
        for (&kind, names) in
            FieldKind::ALL.iter().zip([&self.tag, &self.number, &self.date, &self.bool])
        {
            for name in names {
                if let Some((_, other)) =
                    schema.fields().find(|field| field.0 == name && field.1 != kind)
                {
                    return Err(WrongUsage(format!(
                        "the field {name:?} cannot be both a {other} and a {kind}"
                    )));
                }
                schema = schema.field(name, kind);
            }
        }
        Ok(schema)
    }
}

impl Text {
    fn schema(&self) -> pilesearch::Result<Schema> {
        let schema = Schema::new()
            .bm25(BM25Settings::default().k1(self.k1).b(self.b))
            .positions(!self.no_positions);
        self.language
            .iter()
            .try_fold(schema, |schema, code| Ok(schema.analyser(Language::new(code)?)))
    }
}

impl Graph {
    fn add_to(&self, schema: Schema, space: &str, dimension: usize) -> Schema {
        let schema = schema.space(space, self.settings(space, dimension));
        let model = PerSpace::pick(&self.model, space);
        model.into_iter().fold(schema, |schema, model| schema.model(space, model))
    }

    /// Fails if a flag names a space that has no vectors.
    fn check_spaces(&self, schema: &Schema) -> pilesearch::Result<()> {
        let Self { metric, codes, model, .. } = self;
        let named = metric.iter().map(|it| &it.space).chain(codes.iter().map(|it| &it.space));
        let mut named = named.chain(model.iter().map(|it| &it.space)).flatten();
        named.try_for_each(|space| schema.space_name(Some(space)).map(drop))
    }

    fn settings(&self, space: &str, dimension: usize) -> HNSWSettings {
        let preset = match self.preset {
            Preset::Compact => HNSWSettings::compact(dimension),
            Preset::Default => HNSWSettings::new(dimension),
            Preset::HighRecall => HNSWSettings::high_recall(dimension),
        };
        let m = self.m.unwrap_or(preset.m);
        preset
            .metric(PerSpace::pick(&self.metric, space).copied().unwrap_or_default())
            .codes(PerSpace::pick(&self.codes, space).copied().unwrap_or(preset.codes))
            .encoding(self.graph_encoding)
            .m(m)
            .ef_construction(self.ef_construction.unwrap_or(preset.ef_construction.max(m)))
    }
}

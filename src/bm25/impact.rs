//! Impacts: the part of a BM25 score that is worked out when the index is built.
//!
//! A posting stores no term frequency, and a search reads no norms. Both go into one *impact*: all
//! of the term's score but its idf, quantised to 16 bits. Fields are combined before saturation, as
//! in BM25F (Robertson, Zaragoza and Taylor, 2004, "Simple BM25 Extension to Multiple Weighted
//! Fields"), but each is normalised by its own length. `blob-formats/spec/SB25.md` has the formula.

use pilesearch_formats::sb25::{self, Posting};

use super::invert::Occurrence;
use super::{BM25Field, BM25Settings, FieldStatistics};

/// Works out the impact of each posting of one index.
pub(super) struct ImpactScorer {
    saturation: Saturation,
    /// How each field is scored, as the blob records it.
    fields: Vec<sb25::Field>,
    /// For each document and field, its [`inverse_norm`].
    inverse_norms: Vec<f64>,
}

impl ImpactScorer {
    /// `lengths` has a row of field lengths for each document. `corpus_statistics` is given a
    /// field's number and its statistics over those rows, and returns the ones to take its average
    /// from.
    pub fn new(
        settings: BM25Settings,
        fields: &[BM25Field],
        lengths: &[u32],
        corpus_statistics: impl Fn(usize, FieldStatistics) -> FieldStatistics,
    ) -> Self {
        let BM25Settings { k1, b, delta } = settings;
        let mut statistics = vec![FieldStatistics::default(); fields.len()];
        for row in lengths.chunks(fields.len().max(1)) {
            FieldStatistics::add_document(&mut statistics, row);
        }
        let describe = |(i, field): (usize, &BM25Field)| sb25::Field {
            weight: field.weight.into(),
            b: field.b.unwrap_or(b).into(),
            average_length: corpus_statistics(i, statistics[i]).average().into(),
            total_length: statistics[i].total.into(),
            counted: statistics[i].counted.into(),
        };
        let fields: Vec<sb25::Field> = fields.iter().enumerate().map(describe).collect();
        let rows = lengths.iter().zip(fields.iter().cycle());
        let inverse_norms = rows.map(|(&length, field)| inverse_norm(length, field)).collect();
        let header = sb25::Header { k1: k1.into(), delta: delta.into(), ..Default::default() };
        Self { saturation: Saturation::new(&header), fields, inverse_norms }
    }

    pub fn into_fields(self) -> Vec<sb25::Field> {
        self.fields
    }

    /// The posting for all the occurrences of one term in one document. Its impact is never 0.
    #[inline]
    pub fn posting(&self, occurrences: &[Occurrence]) -> Posting {
        let document = occurrences[0].document();
        let inverse_norms = &self.inverse_norms[document as usize * self.fields.len()..];
        let worth =
            |it: &Occurrence| inverse_norms[it.field()] * [1.0, 0.5][usize::from(it.is_half())];
        Posting { document, score: self.saturation.impact(occurrences.iter().map(worth).sum()) }
    }
}

/// What one occurrence in a field of this `length` adds to a term's frequency.
pub(super) fn inverse_norm(length: u32, field: &sb25::Field) -> f64 {
    let b = f64::from(field.b.get());
    let norm = 1.0 - b + b * f64::from(length) / field.average_length.get();
    f64::from(field.weight.get()) / norm
}

/// Turns a normalised term frequency into an impact.
pub(super) struct Saturation {
    k1: f64,
    delta: f64,
    /// The quantisation step: what an impact of 1 stands for.
    step: f64,
}

impl Saturation {
    pub fn new(header: &sb25::Header) -> Self {
        Self { k1: header.k1.get().into(), delta: header.delta.get().into(), step: header.step() }
    }

    /// Never 0.
    #[inline]
    pub fn impact(&self, frequency: f64) -> u16 {
        let factor = frequency * (self.k1 + 1.0) / (frequency + self.k1) + self.delta;
        ((factor / self.step + 0.5) as u16).max(1)
    }
}

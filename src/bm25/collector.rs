//! What takes the matches of one segment, and tells the search what it may skip.

use crate::ranking::TopK;

/// Takes the matches of one segment, like Lucene's `LeafCollector`.
///
/// Documents come in no particular order, and each once at most.
pub(crate) trait SegmentCollector {
    /// The lowest raw score with which a document numbered `first` or higher could still be kept.
    /// It is at least 1, and for a given `first` it never falls.
    fn min_competitive_score(&self, first: u32) -> u64;

    /// Takes a match whose raw score is competitive.
    fn collect(&mut self, raw_score: u64, document: u32);
}

impl SegmentCollector for TopK<u64> {
    #[inline(always)]
    fn min_competitive_score(&self, first: u32) -> u64 {
        // Ties go to the lower document, so one after the worst so far has to beat its score.
        let (threshold, worst_document) = self.threshold();
        threshold.saturating_add(u64::from(first > worst_document))
    }

    #[inline(always)]
    fn collect(&mut self, raw_score: u64, document: u32) {
        self.offer(raw_score, document);
    }
}

/// Collects every match that reaches a fixed raw score.
pub(super) struct AllMatches {
    min_raw_score: u64,
    documents: Vec<u32>,
}

impl AllMatches {
    /// `min_raw_score` must be at least 1.
    pub fn new(min_raw_score: u64) -> Self {
        Self { min_raw_score, documents: Vec::new() }
    }

    pub fn into_sorted(mut self) -> Vec<u32> {
        self.documents.sort_unstable();
        self.documents
    }
}

impl SegmentCollector for AllMatches {
    fn min_competitive_score(&self, _: u32) -> u64 {
        self.min_raw_score
    }

    fn collect(&mut self, _: u64, document: u32) {
        self.documents.push(document);
    }
}

/// Like [`AllMatches`], and keeps their raw scores.
pub(super) struct AllScores {
    pub min_raw_score: u64,
    pub scores: Vec<(u32, u64)>,
}

impl SegmentCollector for AllScores {
    fn min_competitive_score(&self, _: u32) -> u64 {
        self.min_raw_score
    }

    fn collect(&mut self, raw_score: u64, document: u32) {
        self.scores.push((document, raw_score));
    }
}

//! Why a document has its text score.

use foldhash::HashMap;

use crate::bm25::Arena;
use crate::runtime::sort;
use crate::text::STOP_WORD_PREFIX;
use crate::{Collection, Result, TextQuery};

impl Collection {
    /// What each term of `query` adds to the score of a document, largest first; nothing if the
    /// document does not match.
    pub fn explain_text(&self, query: &TextQuery, id: &str) -> Result<Vec<(String, f32)>> {
        self.read(|this| this.explain_text_among(std::slice::from_ref(this), query, id))
    }

    pub(in crate::collection) fn explain_text_among(
        &self,
        peers: &[Self],
        query: &TextQuery,
        id: &str,
    ) -> Result<Vec<(String, f32)>> {
        let address = self.address(id)?;
        let expression = self.resolve_among(peers, query)?;
        let arena = Arena::default();
        let mut plan = self.segments()[address.segment].plan(&expression, &arena)?;

        let is_stemmed = self.schema().analysis.stemming().is_some();
        // A term can be in the query more than once.
        let mut sums = HashMap::<&str, u64>::default();
        for (term, raw_score) in plan.explain(address.number) {
            let word = term.text.strip_prefix(STOP_WORD_PREFIX).filter(|_| is_stemmed);
            *sums.entry(word.unwrap_or(&term.text)).or_default() += raw_score;
        }
        // What matches every document is no term.
        sums.remove("");
        let scaled = |(term, raw_score): (&str, u64)| (term.into(), self.scale().score(raw_score));
        let mut shares: Vec<(String, f32)> = sums.into_iter().map(scaled).collect();
        sort::by(&mut shares, |a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        Ok(shares)
    }
}

//! Counts the matches that have each value of a field.

use foldhash::HashMap;

use super::{Collector, Matches};
use crate::runtime::sort;
use crate::{FieldKind, Result, Schema};

pub(in crate::collection::search) struct Facets {
    /// The field's number in the schema.
    field: usize,
    kind: FieldKind,
    totals: HashMap<String, usize>,
}

impl Facets {
    /// Fails unless `name` is a tag or a bool field.
    pub fn new(schema: &Schema, name: &str) -> Result<Self> {
        let (field, kind) = schema.find_field(name)?;
        if !matches!(kind, FieldKind::Tag | FieldKind::Bool) {
            let reason = format!("is a {kind}, but only tags and bools are counted");
            return Err(schema.misuse(name, reason));
        }
        Ok(Self { field, kind, totals: HashMap::default() })
    }

    fn spell(&self, key: &[u8]) -> String {
        match self.kind {
            FieldKind::Bool => (key == [1]).to_string(),
            _ => String::from_utf8_lossy(key).into(),
        }
    }
}

impl Collector for Facets {
    /// The most frequent first, and then by value.
    type Output = Vec<(String, usize)>;

    fn collect(&mut self, matches: &Matches<'_>) -> Result<()> {
        // Each segment ranks its own values, so they are counted by rank and merged by spelling.
        let documents = matches.all()?;
        let index = matches.scope.segment.field(self.field)?;
        let mut counts = vec![0; index.values().len() as usize];
        index.for_each_rank(documents.iter(), |rank| {
            if let Some(count) = counts.get_mut(rank as usize) {
                *count += 1;
            }
        });
        let mut values = index.values().entries(0);
        for count in counts {
            if let Some(key) = values.advance().filter(|_| count > 0) {
                *self.totals.entry(self.spell(key)).or_default() += count;
            }
        }
        Ok(())
    }

    fn finish(self) -> Self::Output {
        let mut facets: Vec<_> = self.totals.into_iter().collect();
        sort::by(&mut facets, |a, b| b.1.cmp(&a.1).then(a.0.cmp(&b.0)));
        facets
    }
}

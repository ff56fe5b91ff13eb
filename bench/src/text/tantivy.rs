//! tantivy at its best: one segment, no counting of matches, and no stored fields read.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::Path;

use anyhow::{Result, ensure};
use serde::Deserialize;
use tantivy::collector::TopDocs;
use tantivy::indexer::NoMergePolicy;
use tantivy::query::{BooleanQuery, Occur, PhraseQuery, Query, TermQuery};
use tantivy::schema::{Field, IndexRecordOption, STORED, STRING, Schema, TEXT};
use tantivy::{Index, IndexWriter, Searcher, Term, doc};

use super::Operator;
use crate::build::THREADS;

/// Enough that each thread writes one segment.
const MEMORY: usize = 1_000_000_000;

#[derive(Deserialize)]
struct Passage {
    #[serde(rename = "_id")]
    id: String,
    text: String,
    source: String,
}

/// Indexes the ids and the text with positions, and stores every field, as pilesearch does.
pub fn build(corpus: &Path, folder: &Path) -> Result<()> {
    let mut schema = Schema::builder();
    let id = schema.add_text_field("_id", STRING | STORED);
    let text = schema.add_text_field("text", TEXT | STORED);
    let source = schema.add_text_field("source", STORED);
    fs::create_dir_all(folder)?;
    let index = Index::create_in_dir(folder, schema.build())?;
    let mut writer: IndexWriter = index.writer_with_num_threads(THREADS, MEMORY)?;
    writer.set_merge_policy(Box::new(NoMergePolicy));
    for line in BufReader::new(File::open(corpus)?).lines() {
        let passage: Passage = serde_json::from_str(&line?)?;
        writer
            .add_document(doc!(id => passage.id, text => passage.text, source => passage.source))?;
    }
    writer.commit()?;
    Ok(writer.wait_merging_threads()?)
}

pub struct Tantivy {
    searcher: Searcher,
    text: Field,
}

impl Tantivy {
    /// Merges the segments first. That is not counted in the time of the build.
    pub fn open(folder: &Path) -> Result<Self> {
        let index = Index::open_in_dir(folder)?;
        let segments = index.searchable_segment_ids()?;
        if segments.len() > 1 {
            let mut writer: IndexWriter = index.writer_with_num_threads(1, MEMORY)?;
            writer.merge(&segments).wait()?;
            writer.wait_merging_threads()?;
        }
        let searcher = index.reader()?.searcher();
        ensure!(searcher.segment_readers().len() == 1, "tantivy did not merge its segments");
        Ok(Self { searcher, text: index.schema().get_field("text")? })
    }

    /// The bytes of the merged index.
    pub fn size(&self) -> Result<u64> {
        Ok(self.searcher.space_usage()?.total().get_bytes())
    }

    /// Made ahead of the timing, which spares tantivy the parsing that pilesearch is timed with.
    pub fn query(&self, words: &[String], operator: Operator) -> Box<dyn Query> {
        let terms = words.iter().map(|word| Term::from_field_text(self.text, word));
        let occur = match operator {
            Operator::Phrase if words.len() > 1 => {
                return Box::new(PhraseQuery::new(terms.collect()));
            }
            Operator::Or => Occur::Should,
            Operator::And | Operator::Phrase => Occur::Must,
        };
        let clause = |term| -> (Occur, Box<dyn Query>) {
            (occur, Box::new(TermQuery::new(term, IndexRecordOption::WithFreqs)))
        };
        Box::new(BooleanQuery::new(terms.map(clause).collect()))
    }

    /// How many hits there are among the best `k`.
    pub fn search(&self, query: &dyn Query, k: usize) -> Result<usize> {
        Ok(self.searcher.search(query, &TopDocs::with_limit(k).order_by_score())?.len())
    }
}

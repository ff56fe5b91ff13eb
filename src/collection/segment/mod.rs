//! A segment: the indexes over one set of documents, which are numbered by the rank of their key.

mod write;

use std::sync::{Arc, OnceLock};

use pilesearch_formats::documents::{DIRECTORY_FORMAT, Directory};
use pilesearch_formats::node_map::{self, NodeMap};
use pilesearch_formats::positions::{self, Positions};
use pilesearch_formats::sh25::{self, Sh25};
use pilesearch_formats::{Value, sb25};

pub(crate) use self::write::Draft;
pub(super) use self::write::write;
use super::manifest::Parts;
use super::stored;
use crate::bm25::{Arena, Expression, Plan};
use crate::lazy::opened;
use crate::vector::Searcher;
use crate::{AnyEmbedding, BM25Index, Blob, BlobSource, Document, Error, Result, Schema};

/// The view of a segment. Apart from the text index, which has the keys, each blob is opened when a
/// search first needs it.
pub(super) struct Segment {
    store: Arc<dyn BlobSource>,
    pub parts: Parts,
    pub text: BM25Index,
    positions: OnceLock<Positions>,
    directory: OnceLock<Directory>,
    spaces: Vec<OnceLock<Space>>,
}

/// A segment's vectors in one space.
pub(super) struct Space {
    pub searcher: Searcher,
    pub map: NodeMap,
}

impl Segment {
    pub fn open(store: Arc<dyn BlobSource>, schema: &Schema, parts: Parts) -> Result<Self> {
        let text = BM25Index::from_bytes(store.get_bytes(parts.get(sb25::FORMAT, 0)?)?)?;
        let spaces = schema.spaces().map(|_| OnceLock::new()).collect();
        Ok(Self {
            store,
            parts,
            text,
            positions: OnceLock::new(),
            directory: OnceLock::new(),
            spaces,
        })
    }

    /// Binds `expression` to this segment's postings.
    pub fn plan<'a>(&'a self, expression: &'a Expression, arena: &'a Arena) -> Result<Plan<'a>> {
        let open = || {
            let hash = self.parts.get(positions::FORMAT, 0).map_err(|_| Error::NoPositions)?;
            Ok(Positions::open(self.store.get_bytes(hash)?)?)
        };
        let positions =
            expression.has_phrase().then(|| opened(&self.positions, open)).transpose()?;
        Plan::new(expression, self.text.view(), positions, arena)
    }

    pub fn directory(&self) -> Result<&Directory> {
        opened(&self.directory, || {
            Ok(Directory::open(self.store.get_bytes(self.parts.get(DIRECTORY_FORMAT, 0)?)?)?)
        })
    }

    pub fn space(&self, space: usize) -> Result<&Space> {
        opened(&self.spaces[space], || {
            let blob = |format| self.store.get_bytes(self.parts.get(format, space)?);
            Ok(Space {
                searcher: Searcher::attach(Sh25::open(blob(sh25::FORMAT)?)?, self.store.clone())?,
                map: NodeMap::open(blob(node_map::FORMAT)?)?,
            })
        })
    }

    pub fn number(&self, key: &Value) -> Option<u32> {
        self.text.view().keys().rank(key)
    }

    pub fn key(&self, number: u32) -> Value {
        self.text.view().keys().value(number)
    }

    /// Reads the stored document only for an id that is too long for its key to spell.
    pub fn id(&self, number: u32) -> Result<String> {
        match self.key(number).as_text() {
            Some(id) => Ok(id.into()),
            None => Ok(self.document(number)?.id),
        }
    }

    pub fn document(&self, number: u32) -> Result<Document> {
        stored::read(&*self.store, self.directory()?, number, &self.key(number))
    }

    pub fn embedding(&self, space: usize, number: u32) -> Result<Option<&AnyEmbedding>> {
        let Space { searcher, map } = self.space(space)?;
        map.node(number).map(|node| searcher.embedding(node)).transpose()
    }
}

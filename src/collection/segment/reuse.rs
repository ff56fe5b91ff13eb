//! Takes a graph from an earlier collection instead of building it.
//!
//! A graph depends only on its settings and on the set of its embeddings, not on the documents. So one
//! that has the same is the very graph that a build would give.

use pilesearch_formats::Hash;
use pilesearch_formats::sh25::{self, Sh25};

use crate::store::Watch;
use crate::{BlobSink, BlobSource, Collection, HNSWSettings, Hashed, Result};

/// What decides the bytes of a graph.
pub(super) struct GraphInputs<'a> {
    pub settings: &'a HNSWSettings,
    /// Of the embeddings, ascending.
    pub handles: &'a [Hash],
    pub is_linked: bool,
}

impl GraphInputs<'_> {
    /// Finds this graph among `earlier`, and puts its codes in `store`. A damaged one is passed over, so
    /// that a rebuild mends it.
    pub fn reuse(&self, earlier: &[Collection], store: &mut dyn BlobSink) -> Result<Option<Sh25>> {
        let found = earlier.iter().find_map(|collection| {
            let segments = collection.segments().iter();
            let mut graphs = segments.flat_map(|segment| segment.parts.all(sh25::FORMAT));
            graphs.find_map(|hash| self.load_if_same(&**collection.store(), hash))
        });
        let Some((graph, companions)) = found else { return Ok(None) };
        companions.iter().try_for_each(|blob| store.put_hashed(blob))?;
        Ok(Some(graph))
    }

    /// The graph with `hash` and the blobs of its codes, if it is this one and all of them are sound.
    fn load_if_same(&self, source: &dyn BlobSource, hash: Hash) -> Option<(Sh25, Vec<Hashed>)> {
        let graph = Watch::default().open(source, hash, Sh25::open_lazy).ok()?;
        let header = graph.header();
        let is_same = HNSWSettings::of_graph(&graph).ok()? == *self.settings
            && (header.m0 != 0) == self.is_linked
            && graph.nodes() == self.handles.len()
            && graph
                .by_rank()
                .filter_map(|node| graph.handle(node))
                .eq(self.handles.iter().copied())
            && Hash::of(graph.sections().bytes()) == hash;
        if !is_same {
            return None;
        }
        let sound =
            |hash| source.get_bytes(hash).ok().map(Hashed::new).filter(|it| it.hash() == hash);
        let companions =
            [header.batches, header.codes].into_iter().filter(|&it| it != Hash::default());
        let companions = companions.map(sound).collect::<Option<_>>()?;
        Some((graph, companions))
    }
}

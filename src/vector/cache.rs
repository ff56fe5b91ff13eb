//! Views of the embeddings that searches have used, so that each is looked up and checked only once.

use std::sync::OnceLock;

use super::AnyEmbedding;

/// The nodes of a page, and the pages of a chapter. Pages are small, since fresh memory costs more than
/// anything else that a first search does.
const PAGE: usize = 8;
const CHAPTER: usize = 128;

/// A slice that is allocated when it is first used.
type Lazy<T> = OnceLock<Box<[T]>>;

/// A slot for each node. It takes memory only around those that are asked for.
pub(super) struct EmbeddingCache {
    nodes: usize,
    chapters: Lazy<Lazy<Lazy<OnceLock<AnyEmbedding>>>>,
}

impl EmbeddingCache {
    pub fn new(nodes: usize) -> Self {
        Self { nodes, chapters: Lazy::new() }
    }

    /// Panics if there is no such node.
    #[inline]
    pub fn slot(&self, node: u32) -> &OnceLock<AnyEmbedding> {
        let page = node as usize / PAGE;
        let chapters = get_or_allocate(&self.chapters, self.nodes.div_ceil(PAGE * CHAPTER));
        let pages = get_or_allocate(&chapters[page / CHAPTER], CHAPTER);
        &get_or_allocate(&pages[page % CHAPTER], PAGE)[node as usize % PAGE]
    }
}

/// The slice, which gets `length` default elements on the first call.
#[inline]
fn get_or_allocate<T: Default>(lazy: &Lazy<T>, length: usize) -> &[T] {
    lazy.get_or_init(|| std::iter::repeat_with(T::default).take(length).collect())
}

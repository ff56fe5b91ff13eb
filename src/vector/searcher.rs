//! Search in a graph: the codes find candidates, and their embeddings give the scores.

use std::sync::{Arc, OnceLock};

use pilesearch_formats::Hash;
use pilesearch_formats::codes::{self, Codes};
use pilesearch_formats::sh25::{self, Sh25};

use super::beam::{Near, Walk};
use super::codes::{Certainty, Frame, Origin, Ruler};
use super::metric::Scorer;
use super::{AnyEmbedding, Effort, HNSWSettings, Metric};
use crate::top_k::{Ordered, TopK};
use crate::{BlobSource, Result, simd};

/// The beam of [`Effort::Auto`] is this much wider than twice `k`.
const DEFAULT_BEAM: usize = 80;

/// After a walk, a candidate is scored unless its code puts it this far out of the ranking.
const UNLIKELY: Certainty = Certainty::Deviations(3.5);

/// A scan measures about this many nodes in the time that a walk spends on each place of its beam.
const SCANNED_PER_PLACE: usize = 48;

/// Nodes in a page of the table of fetched embeddings.
const PAGE: usize = 256;

/// Takes the results of a search.
pub(crate) trait Ranking {
    /// No lower score can enter.
    fn floor(&self) -> f32;

    fn offer(&mut self, score: f32, node: u32);
}

impl Ranking for TopK<Ordered> {
    fn floor(&self) -> f32 {
        self.bar().0.0
    }

    fn offer(&mut self, score: f32, node: u32) {
        TopK::offer(self, Ordered(score), node);
    }
}

/// A slice that is allocated when it is first used.
type Lazy<T> = OnceLock<Box<[T]>>;

fn force<T: Default>(lazy: &Lazy<T>, length: usize) -> &[T] {
    lazy.get_or_init(|| std::iter::repeat_with(T::default).take(length).collect())
}

/// A graph with its codes, and the store that has its embeddings.
pub(crate) struct Searcher {
    graph: Sh25,
    codes: Codes,
    frame: Frame,
    settings: HNSWSettings,
    store: Arc<dyn BlobSource>,
    /// Views of the embeddings used so far, so that each is looked up and hash-checked once.
    fetched: Lazy<Lazy<OnceLock<AnyEmbedding>>>,
}

pub(super) fn settings_of(graph: &Sh25) -> Result<HNSWSettings> {
    let header = graph.header();
    let metric = Metric::from_code(header.metric).ok_or_else(|| sh25::FORMAT.damaged("metric"))?;
    let settings = HNSWSettings::new(header.dimension.get() as usize)
        .metric(metric)
        .m(header.m.get() as usize)
        .ef_construction(header.construction_beam.get() as usize);
    sh25::FORMAT.check(settings.check().is_ok(), "settings")?;
    Ok(settings)
}

impl Searcher {
    pub fn attach(graph: Sh25, store: Arc<dyn BlobSource>) -> Result<Self> {
        let header = graph.header();
        let codes = Codes::open(store.get_bytes(header.codes)?)?;
        let shape = (codes.header().nodes, codes.header().dimension);
        codes::FORMAT.check(shape == (header.nodes, header.dimension), "size for its graph")?;
        let settings = settings_of(&graph)?;
        let frame = Frame::of(settings.metric, &codes);
        Ok(Self { settings, graph, codes, frame, store, fetched: Lazy::new() })
    }

    pub fn graph(&self) -> &Sh25 {
        &self.graph
    }

    pub fn nodes(&self) -> usize {
        self.graph.handles().len()
    }

    pub fn handle(&self, node: u32) -> Hash {
        self.graph.handles()[node as usize]
    }

    pub fn settings(&self) -> &HNSWSettings {
        &self.settings
    }

    pub fn node(&self, hash: Hash) -> Option<u32> {
        self.graph.handles().binary_search(&hash).ok().map(|node| node as u32)
    }

    /// Reads any embedding from the store.
    pub fn load(&self, hash: Hash) -> Result<AnyEmbedding> {
        AnyEmbedding::from_bytes(self.store.get_bytes(hash)?, self.settings.dimension)
    }

    pub fn embedding(&self, node: u32) -> Result<&AnyEmbedding> {
        sh25::FORMAT.check((node as usize) < self.nodes(), "node number")?;
        let page = &force(&self.fetched, self.nodes().div_ceil(PAGE))[node as usize / PAGE];
        let slot = &force(page, PAGE)[node as usize % PAGE];
        if let Some(embedding) = slot.get() {
            return Ok(embedding);
        }
        let embedding = self.load(self.handle(node))?;
        Ok(slot.get_or_init(|| embedding))
    }

    /// Offers `ranking` the nodes that may be among the `k` nearest to `query`.
    pub fn nearest(
        &self,
        query: &[f32],
        k: usize,
        effort: Effort,
        ranking: &mut impl Ranking,
    ) -> Result<()> {
        let search = Search::new(self, query)?;
        match self.beam(effort, k) {
            _ if k == 0 => Ok(()),
            Some(beam) => search.walk(beam, k, |found, ruler| {
                let (best, rest) = found.split_at(k.min(found.len()));
                search.score_all(best, ranking)?;
                search.sift(rest, ruler, UNLIKELY, ranking)
            }),
            None => search.scan(ranking),
        }
    }

    /// Offers `ranking` the nodes that reach its floor, however many. The beam doubles until its
    /// far half lies below the floor.
    pub fn within(&self, query: &[f32], effort: Effort, ranking: &mut impl Ranking) -> Result<()> {
        let search = Search::new(self, query)?;
        let mut beam = self.beam(effort, 1);
        while let Some(width) = beam {
            let outcome = search.walk(width, width / 2, |found, ruler| {
                let may_reach = ruler.may_reach(self.frame.reach(ranking.floor()), UNLIKELY);
                let is_too_narrow = found.len() == width && may_reach(&found[width / 2]);
                (!is_too_narrow).then(|| search.sift(found, ruler, UNLIKELY, ranking))
            });
            if let Some(result) = outcome {
                return result;
            }
            beam = self.unless_scan_is_faster(2 * width);
        }
        search.scan(ranking)
    }

    /// About how many embeddings could be scored for the cost of [`within`](Self::within). The
    /// first nodes are a random sample, so their codes tell what share will reach `floor`.
    pub fn cost_within(&self, query: &[f32], floor: f32) -> Result<usize> {
        const SAMPLE: usize = 128;
        const WALK: usize = 128;
        let sample: Vec<u32> = (0..self.nodes().min(SAMPLE) as u32).collect();
        let (reach, mut near_enough) = (self.frame.reach(floor), 0);
        let search = Search::new(self, query)?;
        search
            .ruler()
            .measure(&sample, |near| near_enough += usize::from(near.distance() <= reach));
        Ok(WALK + self.nodes().div_ceil(SAMPLE) * near_enough)
    }

    /// The width of the beam, or `None` for a scan.
    fn beam(&self, effort: Effort, k: usize) -> Option<usize> {
        match effort {
            Effort::Auto => {
                self.unless_scan_is_faster(DEFAULT_BEAM.saturating_add(k.saturating_mul(2)))
            }
            Effort::Beam(beam) if self.nodes() > 0 => Some(beam.max(k).clamp(1, self.nodes() + 1)),
            _ => None,
        }
    }

    fn unless_scan_is_faster(&self, beam: usize) -> Option<usize> {
        (beam < self.nodes() / SCANNED_PER_PLACE).then_some(beam)
    }
}

/// One query.
struct Search<'a> {
    searcher: &'a Searcher,
    scorer: Scorer<'a>,
    origin: Origin,
}

impl<'a> Search<'a> {
    fn new(searcher: &'a Searcher, query: &'a [f32]) -> Result<Self> {
        let Searcher { settings, frame, .. } = searcher;
        let scorer = Scorer::new(settings.metric, query, settings.dimension)?;
        Ok(Self { searcher, scorer, origin: Origin::of_point(frame, &frame.point(query)) })
    }

    fn ruler(&self) -> Ruler<'_> {
        Ruler::coarse(self.searcher.settings.metric, &self.searcher.codes, &self.origin)
    }

    /// Walks with a ruler that is fine enough to order the `k` nearest.
    fn walk<R>(&self, beam: usize, k: usize, then: impl FnOnce(&[Near], Ruler<'_>) -> R) -> R {
        let (base, upper) = self.searcher.graph.layers().split_first().expect("checked on open");
        let ruler = self.ruler();
        Walk::with(|walk| {
            let entry = walk.descend(upper.iter().rev(), &ruler, |_| {});
            // Node 0 leads to every node, so the beam always fills. The very nearest may be the
            // query itself, whose distance says nothing about the ruler.
            let (found, ruler) = walk.focus(base, ruler, &[entry, 0], beam, k.max(10));
            then(found, ruler)
        })
    }

    /// Measures every code, and scores the nodes that the codes cannot rule out.
    fn scan(&self, ranking: &mut impl Ranking) -> Result<()> {
        const STRETCH: usize = 1024;
        let ruler = self.ruler();
        let (mut nodes, mut found) = (Vec::new(), Vec::new());
        for start in (0..ruler.nodes()).step_by(STRETCH) {
            nodes.clear();
            nodes.extend(start as u32..ruler.nodes().min(start + STRETCH) as u32);
            found.clear();
            ruler.measure(&nodes, |near| found.push(near));
            self.sift(&found, ruler, Certainty::Always, ranking)?;
        }
        Ok(())
    }

    /// Scores those of `found` that neither `ruler`, which measured them, nor a finer one rules out.
    fn sift(
        &self,
        found: &[Near],
        ruler: Ruler<'_>,
        certainty: Certainty,
        ranking: &mut impl Ranking,
    ) -> Result<()> {
        let reach = |ranking: &dyn Ranking| self.searcher.frame.reach(ranking.floor());
        let mut doubtful: Vec<Near> =
            found.iter().copied().filter(ruler.may_reach(reach(ranking), certainty)).collect();
        // Nearest first, which raises the floor for the rest.
        let finer = ruler.finer();
        match finer {
            Some(finer) => doubtful = finer.sorted(doubtful.iter().map(|near| near.node())),
            None => doubtful.sort_unstable(),
        }
        let mut buffer = Vec::new();
        for near in doubtful {
            if finer.unwrap_or(ruler).may_reach(reach(ranking), certainty)(&near) {
                self.score(near.node(), &mut buffer, ranking)?;
            }
        }
        Ok(())
    }

    fn score_all(&self, found: &[Near], ranking: &mut impl Ranking) -> Result<()> {
        // Each pass overlaps its waits for memory.
        let embeddings = found.iter().map(|near| self.searcher.embedding(near.node()));
        let embeddings: Vec<_> = embeddings.collect::<Result<_>>()?;
        let mut buffer = Vec::new();
        for (i, near) in found.iter().enumerate() {
            embeddings.get(i + 1).inspect(|next| simd::prefetch_all(next.bytes()));
            self.score(near.node(), &mut buffer, ranking)?;
        }
        Ok(())
    }

    fn score(&self, node: u32, buffer: &mut Vec<f32>, ranking: &mut impl Ranking) -> Result<()> {
        ranking.offer(self.scorer.score(self.searcher.embedding(node)?.widen(buffer)), node);
        Ok(())
    }
}

//! One search over several collections.
//!
//! Each is searched with the document frequencies of them all, as in Elasticsearch's
//! `dfs_query_then_fetch`. Their scores can then be compared, and their rankings are merged.

use std::cmp::Ordering;
use std::time::{Duration, Instant};

use super::fuse::Fused;
use super::group::Groups;
use super::mode::Goal;
use super::profile::Recorder;
use super::resolve::{Context, ResolvedSearch};
use super::{Hit, Profile, Search, page, rerank};
use crate::collection::field::Key;
use crate::runtime::sort;
use crate::{Collection, Error, Result, Snapshot, TextQuery};

/// Collections that are searched as one. Each hit names its own, and an id may be in several.
///
/// A field that a search names must be in all of them. Ties go to the lower id, and then to the earlier
/// collection.
///
/// ```
/// use pilesearch::Collections;
/// use pilesearch::prelude::*;
///
/// let mut store = MemoryStore::new();
/// let mut build = |id: &str, text: &str| {
///     let mut builder = CollectionBuilder::new(Schema::new().text("text"))?;
///     builder.insert(Document::new(id).field("text", text))?;
///     let handle = builder.build(&mut store)?;
///     Collection::open(&store, handle)
/// };
/// let (cats, horses) = (build("tiger", "a striped cat")?, build("zebra", "a striped horse")?);
///
/// let animals = Collections::new([("cats", cats), ("horses", horses)])?;
/// let hits = animals.search(&Search::new().text("striped horse"))?;
/// assert_eq!((hits[0].collection.as_deref(), &*hits[0].id), (Some("horses"), "zebra"));
/// # Ok::<(), pilesearch::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("MultiReader", "multi-index", "federated"))]
pub struct Collections {
    /// One for each collection, or none if there is only an unnamed one.
    names: Vec<String>,
    collections: Vec<Collection>,
}

/// One collection without a name, which its hits then lack too.
impl From<Collection> for Collections {
    fn from(collection: Collection) -> Self {
        Self { names: Vec::new(), collections: vec![collection] }
    }
}

impl Collections {
    /// Fails if there is no collection, or a name is given twice.
    pub fn new(named: impl IntoIterator<Item = (impl Into<String>, Collection)>) -> Result<Self> {
        let (names, collections): (Vec<String>, Vec<_>) =
            named.into_iter().map(|(name, collection)| (name.into(), collection)).unzip();
        Error::check_setting(!names.is_empty(), "the number of collections", "1 or more", 0)?;
        if let Some((_, name)) =
            names.iter().enumerate().find(|(i, name)| names[..*i].contains(name))
        {
            return Err(Error::BadSetting {
                name: "the name",
                reason: format!("{name:?} is given twice"),
            });
        }
        Ok(Self { names, collections })
    }

    /// Opens the collections that `names` point at.
    pub fn named(pile: &Snapshot, names: &[impl AsRef<str>]) -> Result<Self> {
        let open = |name| Collection::named(pile, name).map(|collection| (name, collection));
        Self::new(names.iter().map(AsRef::as_ref).map(open).collect::<Result<Vec<_>>>()?)
    }

    /// The collections, in their order.
    pub fn all(&self) -> &[Collection] {
        &self.collections
    }

    /// The same names, each for what `change` makes of its collection, such as one with its model.
    #[doc(hidden)]
    pub fn try_map(self, change: impl FnMut(Collection) -> Result<Collection>) -> Result<Self> {
        let collections = self.collections.into_iter().map(change).collect::<Result<_>>()?;
        Ok(Self { collections, ..self })
    }

    /// The place in [`all`](Self::all) of the collection that gave `hit`.
    #[doc(hidden)]
    pub fn place_of(&self, hit: &Hit) -> usize {
        self.names.iter().position(|name| Some(name) == hit.collection.as_ref()).unwrap_or(0)
    }

    /// As [`Collection::search`].
    pub fn search(&self, search: &Search) -> Result<Vec<Hit>> {
        match &self.collections[..] {
            [only] if self.names.is_empty() => only.search(search),
            _ => self.read(|all| self.hits(all, search, None)),
        }
    }

    /// As [`Collection::profile`].
    pub fn profile(&self, search: &Search) -> Result<Profile> {
        let start = Instant::now();
        self.profile_by(search, &|| start.elapsed())
    }

    /// Like [`profile`](Self::profile), for a platform without [`Instant`], such as a browser. `clock` tells
    /// the time since any fixed moment.
    #[doc(hidden)]
    pub fn profile_by(&self, search: &Search, clock: &dyn Fn() -> Duration) -> Result<Profile> {
        let recorder = Recorder::new(clock);
        let hits = self.read(|all| self.hits(all, search, Some(&recorder)))?;
        Ok(recorder.finish(hits))
    }

    /// As [`Collection::count`].
    pub fn count(&self, search: &Search) -> Result<usize> {
        self.read(|all| {
            self.resolve(all, search, Goal::Totals, None)?.iter().map(ResolvedSearch::count).sum()
        })
    }

    /// As [`Collection::facets`].
    pub fn facets(&self, search: &Search, field: &str) -> Result<Vec<(String, usize)>> {
        let mut all = Vec::new();
        self.read(|peers| {
            for (place, resolved) in
                self.resolve(peers, search, Goal::Totals, None)?.iter().enumerate()
            {
                all.extend(resolved.facets(field).map_err(|error| self.blame(place, error))?);
            }
            Ok(())
        })?;
        sort::by(&mut all, Ord::cmp);
        let total =
            |same: &[(String, usize)]| (same[0].0.clone(), same.iter().map(|it| it.1).sum());
        let mut totals: Vec<(String, usize)> = all.chunk_by(|a, b| a.0 == b.0).map(total).collect();
        sort::by(&mut totals, |a, b| b.1.cmp(&a.1));
        Ok(totals)
    }

    /// The collection that has the document of `hit`, which a search of these gave.
    pub fn collection_of(&self, hit: &Hit) -> &Collection {
        &self.collections[self.place_of(hit)]
    }

    /// As [`Collection::suggest`].
    pub fn suggest(&self, text: &str) -> Result<Option<String>> {
        self.read(|all| {
            all.iter().find_map(|it| it.suggest_among(all, text).transpose()).transpose()
        })
    }

    /// As [`Collection::explain_text`].
    pub fn explain_text(&self, query: &TextQuery, hit: &Hit) -> Result<Vec<(String, f32)>> {
        self.read(|all| all[self.place_of(hit)].explain_text_among(all, query, &hit.id))
    }

    fn read<T>(&self, work: impl FnOnce(&[Collection]) -> Result<T>) -> Result<T> {
        Collection::read_all(&self.collections, work)
    }

    /// `error`, saying which collection it is about if that matters.
    fn blame(&self, place: usize, error: Error) -> Error {
        match (self.names.get(place), error) {
            (_, error @ (Error::Pending | Error::BadSetting { .. })) | (None, error) => error,
            (Some(name), error) => Error::InCollection { name: name.clone(), cause: error.into() },
        }
    }

    fn resolve<'a>(
        &'a self,
        peers: &'a [Collection],
        search: &Search,
        goal: Goal,
        recorder: Option<&'a Recorder<'a>>,
    ) -> Result<Vec<ResolvedSearch<'a>>> {
        let resolve = |(place, collection): (usize, _)| {
            let name = self.names.get(place).map(String::as_str);
            let context = Context { collection, peers, name, recorder };
            ResolvedSearch::new(context, search, goal).map_err(|error| self.blame(place, error))
        };
        let all: Vec<_> = peers.iter().enumerate().map(resolve).collect::<Result<_>>()?;
        let refusal = |name, reason: &str| Err(Error::BadSetting { name, reason: reason.into() });
        for other in &all[1..] {
            if other.sort.map(|by| by.kind) != all[0].sort.map(|by| by.kind) {
                return refusal(
                    "the field to sort by",
                    "must be of one kind in all the collections",
                );
            }
            if !other.metrics().eq(all[0].metrics()) {
                return refusal(
                    "the vector spaces",
                    "must have the same metrics in all the collections",
                );
            }
        }
        Ok(all)
    }

    fn hits<'a>(
        &'a self,
        peers: &'a [Collection],
        search: &Search,
        recorder: Option<&'a Recorder<'a>>,
    ) -> Result<Vec<Hit>> {
        let source = |hit: &Hit| &peers[self.place_of(hit)];
        let hits = rerank::hits(search, &|search| self.merged(peers, search, recorder), &source);
        let is_reranked = search.reranking.reranker.is_some();
        recorder.filter(|_| is_reranked).inspect(|recorder| recorder.lap("rerank".into()));
        hits
    }

    fn merged<'a>(
        &'a self,
        peers: &'a [Collection],
        search: &Search,
        recorder: Option<&'a Recorder<'a>>,
    ) -> Result<Vec<Hit>> {
        let all = self.resolve(peers, search, Goal::Hits, recorder)?;
        let end = search.offset.saturating_add(search.k);
        if self.names.is_empty() {
            return page::hits(&all[0], search.offset, search.k);
        }
        // 1. Take each collection's first hits, last first.
        let mut rankings = Vec::new();
        for resolved in &all {
            let firsts = page::firsts(resolved, search.k, end)?;
            page::remember(resolved, &firsts);
            let firsts = firsts.into_iter().rev();
            rankings.push(firsts.map(|it| Head::new(resolved, it)).collect::<Result<Vec<_>>>()?);
        }
        // 2. Merge them. Each keeps its own order, so pages stay as stable as its own.
        let (mut hits, mut groups, mut rank) = (Vec::new(), Groups::default(), 0);
        while rank < end {
            let heads =
                rankings.iter().enumerate().filter_map(|(place, it)| Some((place, it.last()?)));
            let Some((place, _)) = heads.min_by(|a, b| a.1.compare(b.1, &all[0])) else { break };
            let Head { fused, .. } = rankings[place].pop().expect("it has a last");
            if groups.admit(&all[place], &fused.candidate)? {
                rank += 1;
                if rank > search.offset {
                    let collection = self.names.get(place).cloned();
                    hits.push(Hit { collection, ..page::hit(&all[place], fused)? });
                }
            }
        }
        all[0].lap(|| "page".into());
        Ok(hits)
    }
}

/// A hit, with the value that it is sorted by if there is one.
struct Head {
    fused: Fused,
    value: Option<Key>,
}

impl Head {
    fn new(search: &ResolvedSearch<'_>, fused: Fused) -> Result<Self> {
        let Some(by) = search.sort else { return Ok(Self { fused, value: None }) };
        let address = fused.candidate.address;
        let index = search.collection.segments()[address.segment].field(by.field)?;
        Ok(Self { fused, value: by.value(index, address.number) })
    }

    /// Less for the one that comes first in `search`.
    fn compare(&self, other: &Self, search: &ResolvedSearch<'_>) -> Ordering {
        let [own, theirs] = [self, other].map(|head| &head.fused.candidate);
        let order = match search.sort {
            Some(by) => by.compare(&self.value, &other.value),
            None => theirs
                .score
                .total_cmp(&own.score)
                .then(self.fused.text_rank().cmp(&other.fused.text_rank())),
        };
        order.then(own.key.cmp(&theirs.key))
    }
}

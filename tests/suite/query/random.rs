//! Random queries, against an evaluator that tries every assignment.

use fastrand::Rng;
use pilesearch::Error;
use pilesearch::prelude::*;
use pilesearch::query::{Formula, Rows, ValueType, Variable};

use crate::samples;

type Vector = Handle<Embedding>;

attributes! {
    left: Id;
    right: Id;
    vector: Vector;
}

/// How many entities there are, and how many embeddings.
const SIZE: usize = 5;

fn id(number: usize) -> Id {
    Id::from(number as u128)
}

struct World {
    facts: TribleSet,
    text: BM25Index,
    flat: FlatIndex,
    embeddings: Vec<Embedding>,
}

impl World {
    fn new(rng: &mut Rng) -> Self {
        let embeddings: Vec<_> =
            samples::vectors(rng, SIZE, 3).into_iter().map(Embedding::new).collect();
        let (mut facts, mut text) = (TribleSet::new(), BM25Builder::new());
        let mut flat = FlatIndex::new(3, Metric::Cosine);
        for entity in 0..SIZE {
            let mut some = || (0..rng.usize(..3)).map(|_| rng.usize(..SIZE)).collect::<Vec<_>>();
            facts += entity! { id(entity) @
                left*: some().into_iter().map(id),
                right*: some().into_iter().map(id),
                vector*: some().into_iter().map(|i| embeddings[i].handle()),
            };
            text.insert(id(entity), hash_tokens(&samples::text(rng, 3, 6)));
            flat.insert(embeddings[entity].clone()).unwrap();
        }
        Self { facts, text: text.build().unwrap(), flat, embeddings }
    }

    fn has<A: Attribute<Value = Id>>(&self, from: usize, to: usize) -> bool {
        let wanted = Trible::new::<A>(id(from), id(to));
        self.facts.iter().any(|fact| fact == wanted)
    }

    fn reaches(&self, from: usize, to: usize, steps: usize) -> bool {
        let via = |next| {
            self.has::<left>(from, next) && (next == to || self.reaches(next, to, steps - 1))
        };
        steps > 0 && (0..SIZE).any(via)
    }

    /// The place and score of embedding `b` among the neighbours of `a`.
    fn near(&self, a: usize, b: usize) -> (usize, f32) {
        let hits = self.flat.top_k(self.embeddings[a].as_slice(), SIZE).unwrap();
        let place = hits.iter().position(|hit| hit.0 == self.embeddings[b].handle()).unwrap();
        (place, hits[place].1)
    }
}

/// Variables are numbered by their depth, separately for entities and embeddings.
#[derive(Debug)]
enum Query {
    Left(usize, usize),
    Right(usize, usize),
    RightTo(usize, usize),
    Ground(usize, usize),
    Reaches(usize, usize),
    ReachesTo(usize, usize),
    In(usize, Vec<usize>),
    Equal(usize, usize),
    Less(usize, usize),
    Matches(usize, Vec<Value>, f32),
    TopMatches(usize, Vec<Value>, usize),
    Vector(usize, usize),
    Similar(usize, usize, f32),
    TopSimilar(usize, usize, usize),
    SimilarTo(usize, usize, f32),
    And(Vec<Query>),
    Or(Vec<Query>),
    Not(Box<Query>),
    /// Adds a variable of each kind, and if `true` constraints that can bind them.
    Temp(bool, Box<Query>),
}

impl Query {
    fn new(rng: &mut Rng, depth: usize, [ids, vectors]: [usize; 2]) -> Self {
        let (a, b, constant) = (rng.usize(..ids), rng.usize(..ids), rng.usize(..SIZE));
        let (u, v, floor) = (rng.usize(..vectors), rng.usize(..vectors), rng.f32() - 0.3);
        let terms = hash_tokens(&samples::text(rng, 2, 6));
        let mut parts =
            |count| (0..count).map(|_| Self::new(rng, depth - 1, [ids, vectors])).collect();
        match (depth, constant) {
            (1.., 0 | 1) => return Self::And(parts(2 + a % 2)),
            (1.., 2) => return Self::Or(parts(2 + a % 2)),
            _ => {}
        }
        let constant = rng.usize(..SIZE);
        match rng.usize(..if depth > 0 { 40 } else { 17 }) {
            0..3 => Self::Left(a, b),
            3 => Self::Right(a, b),
            4 => Self::RightTo(a, rng.usize(..=SIZE)),
            5 => Self::Ground(constant, rng.usize(..SIZE)),
            6 => Self::Reaches(a, b),
            7 => Self::ReachesTo(a, constant),
            8 => Self::In(a, (0..SIZE).filter(|_| rng.bool()).collect()),
            9 => Self::Equal(a, b),
            10 => Self::Less(a, b),
            11 => Self::Matches(a, terms, floor),
            12 => Self::TopMatches(a, terms, constant),
            13 => Self::Vector(a, u),
            14 => Self::Similar(u, v, floor),
            15 => Self::TopSimilar(u, v, constant),
            16 => Self::SimilarTo(constant, v, floor),
            17..27 => Self::Not(Self::new(rng, depth - 1, [ids, vectors]).into()),
            _ => Self::Temp(rng.bool(), Self::new(rng, depth - 1, [ids + 1, vectors + 1]).into()),
        }
    }

    fn holds(&self, world: &World, x: &[usize], e: &[usize]) -> bool {
        match self {
            &Self::Left(a, b) => world.has::<left>(x[a], x[b]),
            &Self::Right(a, b) => world.has::<right>(x[a], x[b]),
            &Self::RightTo(a, to) => world.has::<right>(x[a], to),
            &Self::Ground(from, to) => world.has::<left>(from, to),
            &Self::Reaches(a, b) => world.reaches(x[a], x[b], SIZE),
            &Self::ReachesTo(a, to) => world.reaches(x[a], to, SIZE),
            Self::In(a, set) => set.contains(&x[*a]),
            &Self::Equal(a, b) => x[a] == x[b],
            &Self::Less(a, b) => x[a] < x[b],
            Self::Matches(a, terms, floor) => {
                let score = world.text.score(id(x[*a]), terms).unwrap();
                score > 0.0 && score >= *floor
            }
            Self::TopMatches(a, terms, k) => world
                .text
                .top_k_exhaustive(terms, *k)
                .unwrap()
                .iter()
                .any(|hit| hit.0 == id(x[*a]).into()),
            &Self::Vector(a, u) => world
                .facts
                .contains(&Trible::new::<vector>(id(x[a]), world.embeddings[e[u]].handle())),
            &Self::Similar(u, v, floor) => world.near(e[u], e[v]).1 >= floor,
            &Self::TopSimilar(u, v, k) => world.near(e[u], e[v]).0 < k,
            &Self::SimilarTo(probe, v, floor) => world.near(probe, e[v]).1 >= floor,
            Self::And(parts) => parts.iter().all(|part| part.holds(world, x, e)),
            Self::Or(parts) => parts.iter().any(|part| part.holds(world, x, e)),
            Self::Not(inner) => !inner.holds(world, x, e),
            Self::Temp(_, inner) => (0..SIZE * SIZE).any(|n| {
                inner.holds(world, &[x, &[n / SIZE]].concat(), &[e, &[n % SIZE]].concat())
            }),
        }
    }

    /// Whether every temporary variable has a constraint that lists all its values.
    fn is_safe(&self) -> bool {
        match self {
            Self::And(parts) | Self::Or(parts) => parts.iter().all(Self::is_safe),
            Self::Not(inner) => inner.is_safe(),
            Self::Temp(has_domains, inner) => *has_domains && inner.is_safe(),
            _ => true,
        }
    }

    fn formula<'a>(
        &self,
        world: &'a World,
        x: &[Variable<Id>],
        e: &[Variable<Vector>],
    ) -> Formula<'a> {
        let World { facts, text, flat, embeddings } = world;
        let each =
            |parts: &[Self]| parts.iter().map(|part| part.formula(world, x, e)).collect::<Vec<_>>();
        match self {
            &Self::Left(a, b) => pattern!(facts, [{ ?x[a] @ left: ?x[b] }]),
            &Self::Right(a, b) => pattern!(facts, [{ ?x[a] @ right: ?x[b] }]),
            &Self::RightTo(a, to) => pattern!(facts, [{ ?x[a] @ right: id(to) }]),
            &Self::Ground(from, to) => pattern!(facts, [{ id(from) @ left: id(to) }]),
            &Self::Reaches(a, b) => pattern!(facts, [{ ?x[a] @ left+: ?x[b] }]),
            &Self::ReachesTo(a, to) => pattern!(facts, [{ ?x[a] @ left+: id(to) }]),
            Self::In(a, set) => x[*a].is_in(set.iter().copied().map(id)),
            &Self::Equal(a, b) => x[a].equals(x[b]),
            &Self::Less(a, b) => {
                let (a, b) = (x[a], x[b]);
                filter!((a, b), a < b)
            }
            Self::Matches(a, terms, floor) => text.matches(x[*a], terms, *floor).into(),
            Self::TopMatches(a, terms, k) => text.top_matches(x[*a], terms, *k).into(),
            &Self::Vector(a, u) => pattern!(facts, [{ ?x[a] @ vector: ?e[u] }]),
            &Self::Similar(u, v, floor) => flat.similar(e[u], e[v], floor).into(),
            &Self::TopSimilar(u, v, k) => flat.top_similar(e[u], e[v], k).into(),
            &Self::SimilarTo(probe, v, floor) => {
                flat.similar_to(embeddings[probe].handle(), e[v], floor).into()
            }
            Self::And(parts) => Formula::all(each(parts)),
            Self::Or(parts) => Formula::any(each(parts)),
            Self::Not(inner) => not!(inner.formula(world, x, e)),
            Self::Temp(has_domains, inner) => temp!(
                (y, f),
                and!(
                    inner.formula(world, &[x, &[y]].concat(), &[e, &[f]].concat()),
                    if *has_domains { domains(world, &[y], &[f]) } else { and!() },
                )
            ),
        }
    }
}

fn domains<'a>(world: &World, x: &[Variable<Id>], e: &[Variable<Vector>]) -> Formula<'a> {
    let vectors = e.iter().map(|e| e.is_in(world.embeddings.iter().map(Blob::handle)));
    Formula::all(x.iter().map(|x| x.is_in((0..SIZE).map(id))).chain(vectors))
}

#[test]
fn random_queries_give_the_rows_of_nested_loops() {
    let (mut answered, mut with_rows) = (0, 0);
    for seed in 0..1_500 {
        let rng = &mut Rng::with_seed(seed);
        let (world, query) = (World::new(rng), Query::new(rng, 1 + seed as usize % 3, [3, 1]));
        let (x, e) = (["a", "b", "c"].map(Variable::<Id>::new), [Variable::<Vector>::new("e")]);
        // Some variables are left for the query itself to bind, and the last ones are not shown.
        let (free, shown) = (rng.usize(..3), rng.usize(1..=3));
        let formula = and!(query.formula(&world, &x, &e), domains(&world, &x[free..], &e));
        let wanted: Vec<_> = x[..shown].iter().map(|x| x.id()).collect();
        let read =
            |binding: &_| x[..shown].iter().map(|x| Ok(x.get(binding)?.to_value())).collect();
        let mut rows: Vec<Vec<Value>> = match Rows::new(&wanted, formula, read).collect() {
            Err(Error::Unbound { .. }) if free > 0 || !query.is_safe() => continue,
            rows => rows.unwrap_or_else(|error| panic!("seed {seed}: {error}\n{query:?}")),
        };
        rows.sort();

        let digits = |n: usize| [3, 2, 1, 0].map(|place| n / SIZE.pow(place) % SIZE);
        let solutions =
            (0..SIZE.pow(4)).map(digits).filter(|d| query.holds(&world, &d[..3], &d[3..]));
        let mut expected: Vec<Vec<Value>> = solutions
            .map(|digits| digits[..shown].iter().map(|&n| id(n).into()).collect())
            .collect();
        expected.dedup();
        assert_eq!(rows, expected, "seed {seed}: {query:?}");
        answered += 1;
        with_rows += usize::from(!rows.is_empty());
    }
    assert!(answered > 500 && with_rows > 250, "{answered} answered, {with_rows} with rows");
}

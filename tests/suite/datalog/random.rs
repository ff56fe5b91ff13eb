//! Random queries over random collections and facts, beside their slow twin.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use pilesearch::prelude::*;
use serde_json::{Value as Json, json};

use super::naive::{self, Clause, Pairs, Solution, Term};
use super::{collection, document, facts, open, parsed};
use crate::samples;

const DOCUMENTS: usize = 40;

/// Most spell a number. Some are too long for a key, and one has a mark that a tag would compose.
fn id(number: usize) -> String {
    match number % 8 {
        6 => format!("https://example.org/a/rather/long/path/{number}"),
        7 if number < 8 => "cafe\u{301}".into(),
        _ => number.to_string(),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Id,
    Tag,
    Number,
    Day,
    Bool,
    Score,
}

fn value(rng: &mut Rng, kind: Kind) -> Json {
    match kind {
        // A few are the ids of nothing.
        Kind::Id => id(rng.usize(..DOCUMENTS + 4)).into(),
        Kind::Tag => ["a", "b", "é", "a tag of more than thirty-two bytes, which is hashed"]
            [rng.usize(..4)]
        .into(),
        Kind::Number => {
            [json!(-2), json!(0), json!(0.5), json!(3), json!(1e20)][rng.usize(..5)].clone()
        }
        Kind::Day => format!("2024-03-0{}", rng.u8(1..5)).into(),
        Kind::Bool => rng.bool().into(),
        Kind::Score => [0.25, 0.5, 1.5][rng.usize(..3)].into(),
    }
}

const FIELDS: [(&str, Kind); 5] = [
    ("parent", Kind::Id),
    ("tag", Kind::Tag),
    ("n", Kind::Number),
    ("day", Kind::Day),
    ("flag", Kind::Bool),
];

fn random_document(rng: &mut Rng, number: usize) -> Json {
    let mut json = json!({ "id": id(number), "text": samples::text(rng, 4, 6), "vector": samples::vector(rng, 3) });
    for (name, kind) in FIELDS {
        json[name] = (0..rng.usize(..3)).map(|_| value(rng, kind)).collect();
    }
    json
}

/// A collection with edits, facts, and all their relations as lists.
struct World {
    collection: Collection,
    facts: Collection,
    relations: BTreeMap<String, Pairs>,
    kinds: Vec<(String, Kind)>,
}

impl World {
    fn new(rng: &mut Rng) -> Self {
        let schema = Schema::new()
            .text("text")
            .tag("parent")
            .tag("tag")
            .number("n")
            .date("day")
            .bool("flag");
        let mut documents: BTreeMap<usize, Json> =
            (0..DOCUMENTS).map(|it| (it, random_document(rng, it))).collect();
        let mut builder = CollectionBuilder::new(schema.vectors(HNSWSettings::new(3))).unwrap();
        documents.values().for_each(|json| builder.insert(document(json)).unwrap());
        let mut store = MemoryStore::new();
        let mut collection = open(builder, &mut store);
        for _ in 0..rng.usize(..3) {
            let (mut edit, [deleted, replaced]) =
                (collection.edit(), [8..20, 20..DOCUMENTS].map(|it| rng.usize(it)));
            edit.delete(&id(deleted));
            documents.remove(&deleted);
            documents.insert(replaced, random_document(rng, replaced));
            edit.insert(document(&documents[&replaced])).unwrap();
            collection = open(edit, &mut store);
        }
        // What is cited is a number, as a table of numeric ids is read.
        let row = |_| json!({ "id": value(rng, Kind::Id), "cites": rng.usize(..DOCUMENTS), "tag": value(rng, Kind::Tag) });
        let rows: Vec<Json> = (0..DOCUMENTS).map(row).collect();

        let pairs = |rows: &mut dyn Iterator<Item = &Json>, name: &str| -> Pairs {
            let values =
                |row: &Json| row[name].as_array().cloned().unwrap_or(vec![row[name].clone()]);
            rows.flat_map(|row| values(row).into_iter().map(|it| [row["id"].clone(), it])).collect()
        };
        let mut world =
            Self { collection, facts: facts(&rows), relations: BTreeMap::new(), kinds: Vec::new() };
        for (name, kind) in FIELDS {
            let mut all = pairs(&mut documents.values(), name);
            all.extend(if name == "tag" { pairs(&mut rows.iter(), name) } else { Vec::new() });
            world.add(&format!("{name}({{0}}, {{1}})"), kind, all);
        }
        world.add("extra.tag({0}, {1})", Kind::Tag, pairs(&mut rows.iter(), "tag"));
        let as_id = |[from, to]: [Json; 2]| [from, to.to_string().into()];
        world.add(
            "cites({0}, {1})",
            Kind::Id,
            pairs(&mut rows.iter(), "cites").into_iter().map(as_id).collect(),
        );
        for name in ["parent", "cites"] {
            let paths = naive::closure(&world.relations[&format!("{name}({{0}}, {{1}})")]);
            world.add(&format!("{name}+({{0}}, {{1}})"), Kind::Id, paths);
        }
        let words = samples::text(rng, 2, 6);
        world.add_search(&format!("matches({{0}}, '{words}', {{1}})"), Search::new().text(&words));
        let vector = world.collection.vector("1", None).unwrap().unwrap().to_f32();
        world
            .add_search("similar(1, {0}, {1})", Search::new().vector(vector).effort(Effort::Exact));
        world
    }

    fn add(&mut self, name: &str, kind: Kind, pairs: Pairs) {
        self.relations.insert(name.into(), pairs);
        self.kinds.push((name.into(), kind));
    }

    fn add_search(&mut self, name: &str, search: Search) {
        let hits = self.collection.search(&search.k(DOCUMENTS)).unwrap();
        let pairs = hits
            .iter()
            .map(|hit| [json!(hit.id), json!(hit.score.to_string().parse::<f64>().unwrap())]);
        self.add(name, Kind::Score, pairs.collect());
    }
}

/// Makes clauses, each of which is safe after those before it.
struct Generator<'a> {
    rng: &'a mut Rng,
    world: &'a World,
    /// The variables that are bound so far.
    bound: Vec<(String, Kind)>,
    names: usize,
}

impl Generator<'_> {
    fn fresh(&mut self, kind: Kind) -> String {
        self.names += 1;
        self.bound.push((format!("v{}", self.names), kind));
        format!("v{}", self.names)
    }

    fn known(&mut self, kind: Kind) -> Option<String> {
        self.rng
            .choice(Vec::from_iter(self.bound.iter().filter(|it| it.1 == kind)))
            .map(|it| it.0.clone())
    }

    fn term(&mut self, kind: Kind) -> Term {
        match (self.rng.u8(..8), self.known(kind)) {
            (0, _) => Term::Wildcard,
            (1 | 2, _) if kind != Kind::Score => Term::Constant(value(self.rng, kind)),
            (3, Some(name)) => Term::Variable(name),
            _ => Term::Variable(self.fresh(kind)),
        }
    }

    /// One that has the variable `id`.
    fn atom(&mut self, id: String) -> Vec<Clause> {
        let (name, kind) = self.rng.choice(&self.world.kinds).unwrap().clone();
        let mut terms = [Term::Variable(id), self.term(kind)];
        if kind == Kind::Id && self.rng.bool() {
            terms.reverse();
        }
        // A value that is in no place of an id keeps its field's kind, and its composed marks.
        let as_id = match &terms[1] {
            Term::Variable(_) if kind == Kind::Id => {
                Some(Clause::Atom("any".into(), [terms[1].clone(), Term::Wildcard]))
            }
            _ => None,
        };
        [Clause::Atom(name, terms)].into_iter().chain(as_id).collect()
    }

    fn comparison(&mut self) -> Clause {
        let (left, kind) = self.rng.choice(&self.bound).unwrap().clone();
        let operators = &["=", "!=", "in", "not in", "<", "<=", ">", ">="]
            [..if kind == Kind::Bool { 4 } else { 8 }];
        let operator = *self.rng.choice(operators).unwrap();
        let right = match self.known(kind).filter(|_| self.rng.u8(..3) == 0) {
            _ if operator.ends_with("in") => {
                Term::Constant((0..3).map(|_| value(self.rng, kind)).collect())
            }
            Some(other) => Term::Variable(other),
            None => Term::Constant(value(self.rng, kind)),
        };
        Clause::Comparison(left, operator, right)
    }

    /// The first has the variable `id`. What they bind besides is forgotten afterwards, unless `depth` is 0.
    fn clauses(&mut self, id: String, depth: usize) -> Vec<Clause> {
        let outer = self.bound.len();
        let mut clauses = self.atom(id);
        for _ in 0..self.rng.usize(..4 - depth) {
            let id = self.known(Kind::Id).unwrap();
            match self.rng.u8(..if depth < 2 { 7 } else { 4 }) {
                0 | 1 => clauses.extend(self.atom(id)),
                2 | 3 => clauses.push(self.comparison()),
                4 => clauses.push(Clause::Not(self.clauses(id, depth + 1))),
                _ => clauses.push(self.any(id, depth)),
            }
        }
        self.bound.truncate(if depth > 0 { outer } else { usize::MAX });
        clauses
    }

    fn any(&mut self, id: String, depth: usize) -> Clause {
        Clause::Any(
            (0..self.rng.usize(2..4)).map(|_| self.clauses(id.clone(), depth + 1)).collect(),
        )
    }
}

/// The clauses as text, in a random order.
fn spelt(clauses: &[Clause], rng: &mut Rng) -> String {
    let mut spell = |clause: &Clause| match clause {
        Clause::Atom(name, [id, _]) if name == "any" => {
            format!("(document({id}) or not document({id}))")
        }
        Clause::Atom(name, [a, b]) => {
            name.replace("{0}", &a.to_string()).replace("{1}", &b.to_string())
        }
        Clause::Comparison(left, operator, right) => format!("?{left} {operator} {right}"),
        Clause::Not(inner) => format!("not ({})", spelt(inner, rng)),
        Clause::Any(branches) => {
            Vec::from_iter(branches.iter().map(|it| format!("({})", spelt(it, rng)))).join(" or ")
        }
    };
    let mut parts = Vec::from_iter(clauses.iter().map(&mut spell));
    rng.shuffle(&mut parts);
    parts.join(", ")
}

/// The distinct values of `names`.
fn project(solutions: &[Solution], names: &[&String]) -> Vec<Vec<Json>> {
    let (rows, mut seen) = (solutions.iter(), BTreeSet::new());
    let rows =
        rows.map(|solution| Vec::from_iter(names.iter().map(|&name| solution[name].clone())));
    rows.filter(|row| seen.insert(format!("{row:?}"))).collect()
}

fn compare_rows(a: &[Json], b: &[Json]) -> std::cmp::Ordering {
    a.iter()
        .zip(b)
        .fold(std::cmp::Ordering::Equal, |so_far, (a, b)| so_far.then(naive::compare(a, b)))
}

#[test]
fn random_queries_give_the_rows_of_nested_loops() {
    let mut with_rows = 0;
    for seed in 0..20 {
        let rng = &mut Rng::with_seed(seed);
        let mut world = World::new(rng);
        let ids = (0..DOCUMENTS + 4).map(id).chain((0..DOCUMENTS).map(|it| it.to_string()));
        world.relations.insert(
            "any".into(),
            BTreeSet::from_iter(ids).iter().map(|it| [json!(it), json!(0)]).collect(),
        );
        for _ in 0..150 {
            let mut generator = Generator { rng, world: &world, bound: Vec::new(), names: 0 };
            let id = generator.fresh(Kind::Id);
            let clauses = match generator.rng.u8(..6) {
                0 => vec![generator.any(id, 0)],
                _ => generator.clauses(id, 0),
            };
            let variables = Vec::from_iter(generator.bound.into_iter().map(|it| it.0));
            let solutions = naive::solve(&clauses, &Solution::new(), &world.relations);
            let (text, expected) = question(&spelt(&clauses, rng), &variables, &solutions, rng);

            let query = parsed(&text).facts("extra", world.facts.clone());
            let mut rows =
                world.collection.query(&query).unwrap_or_else(|it| panic!("{text}\n{it}")).rows;
            if !text.contains("order by") {
                rows.sort_by(|a, b| compare_rows(a, b));
            }
            assert_eq!(rows, expected, "seed {seed}: {text}");
            with_rows += usize::from(!solutions.is_empty());
        }
    }
    assert!(with_rows > 1_500, "only {with_rows} queries had rows");
}

/// A query with this `body` that lists, counts or orders some of its `variables`, and its rows.
fn question(
    body: &str,
    variables: &[String],
    solutions: &[Solution],
    rng: &mut Rng,
) -> (String, Vec<Vec<Json>>) {
    let mut columns = Vec::from_iter(variables);
    rng.shuffle(&mut columns);
    columns.truncate(rng.usize(1..=variables.len()));
    let (other, head) = (
        rng.choice(variables).unwrap(),
        String::from_iter(columns.iter().map(|it| format!("?{it} "))),
    );
    let mut longer = project(solutions, &[&columns[..], &[other]].concat());
    longer.sort_by(|a, b| compare_rows(a, b));
    let groups = Vec::from_iter(longer.chunk_by(|a, b| a[..columns.len()] == b[..columns.len()]));
    let start = |row: &[Json]| row[..columns.len()].to_vec();
    match rng.u8(..4) {
        0 => (
            format!("find {head} where {body}"),
            groups.iter().map(|group| start(&group[0])).collect(),
        ),
        1 => {
            let rows =
                groups.iter().map(|group| [start(&group[0]), vec![group.len().into()]].concat());
            (format!("find {head} count(?{other}) where {body}"), rows.collect())
        }
        _ => {
            let (is_descending, limit) = (rng.u8(..3) > 0, [1, 2, 5, 1_000][rng.usize(..4)]);
            // Each row stands at the first of its places.
            let mut rows = Vec::from_iter(
                groups.iter().map(|it| &it[if is_descending { it.len() - 1 } else { 0 }]),
            );
            rows.sort_by(|a, b| {
                let ordering = naive::compare(a.last().unwrap(), b.last().unwrap());
                if is_descending { ordering.reverse() } else { ordering }
            });
            let order = if is_descending { "desc" } else { "asc" };
            let text = format!("find {head} where {body} order by ?{other} {order} limit {limit}");
            (text, rows.into_iter().take(limit).map(|row| start(row)).collect())
        }
    }
}

#[test]
fn a_limit_on_a_score_prunes_and_gives_the_start_of_the_whole_list() {
    let rng = &mut Rng::with_seed(1);
    let document = |i: usize| {
        let words = rng.usize(2..12);
        json!({ "id": id(i), "text": samples::text(rng, words, 30), "n": rng.u8(..100), "vector": samples::vector(rng, 8) })
    };
    let schema = Schema::new().text("text").number("n").vectors(HNSWSettings::new(8));
    let all = collection(schema, &Vec::from_iter((0..4_000).map(document)));
    let words = samples::text(rng, 4, 30);
    for search in ["matches(?id, $words, ?s)", "similar(1, ?id, ?s)"] {
        for (head, test) in
            [("?id ?s", "?n >= 0"), ("?id", "?n < 30"), ("?n", "?n != 7"), ("?s ?id", "not ?n > 1")]
        {
            let run = |limit: &str| {
                let text = format!(
                    "find {head} where {search}, n(?id, ?n), {test} order by ?s desc {limit}"
                );
                all.query(&parsed(&text).param("words", &*words).exact(true).explain(true)).unwrap()
            };
            let whole = run("");
            for limit in [1, 3, 10, 200] {
                let best = run(&format!("limit {limit}"));
                assert_eq!(
                    best.rows,
                    whole.rows[..limit.min(whole.rows.len())],
                    "{search} {head} {limit}"
                );
                if limit == 10 && test == "?n >= 0" {
                    let [pruned, all] = [&best, &whole].map(|it| it.steps[0].proposed);
                    assert!(pruned * 5 < all, "{search}: {pruned} of {all} were joined");
                }
            }
        }
    }
}

//! Runs the join of a query, and makes its solutions the rows of an answer.

use std::ops::Range;

use foldhash::HashMap;

use super::ast::{Source, Term, spelling};
use super::compile::{Compiled, Compiler};
use super::kinds::{Kind, number_value};
use super::search::Ranking;
use super::table::{Row, Table, check_size};
use super::{Answer, Query, QueryStep};
use crate::query::{Binding, Conjunction, End, Formula, Join, Relation, Trace, VariableId};
use crate::{Collection, Order, Result, Value};

/// How many times as many of the best documents each round tries as the one before.
const WIDENING: usize = 8;

/// A round must try at most one in this many of the documents that a whole join would.
const LEAST_SAVING: usize = 4;

pub(super) fn answer(collection: &Collection, query: &Query) -> Result<Answer> {
    let compiler = Compiler::new(collection, query)?;
    // Whatever went wrong may only follow from bytes that were damaged or missing.
    let answer = run(&compiler);
    compiler.dictionary.check_sources().and(answer)
}

fn run(compiler: &Compiler<'_>) -> Result<Answer> {
    let Compiled { formulas, spans, rankings } = compiler.body(&compiler.program.body)?;
    let mut run = Run::new(compiler, Formula::all(formulas).into_conjunction())?;
    let rows = match compiler.program.counted() {
        Some(_) => run.counted()?,
        None => run.best_first(&rankings)?.map_or_else(|| run.listed(), Ok)?,
    };
    let columns = Vec::from_iter(compiler.program.columns.iter().map(|it| it.name.clone()));
    let spell = |row: Row| {
        compiler.dictionary.check()?;
        let values = row.iter().zip(&run.kinds).take(columns.len());
        values.map(|(value, kind)| kind.json(value, &compiler.dictionary)).collect()
    };
    let rows = rows.into_iter().map(spell).collect::<Result<_>>()?;
    Ok(Answer { columns, rows, steps: run.steps(&spans) })
}

struct Run<'a> {
    compiler: &'a Compiler<'a>,
    conjunction: Conjunction<'static>,
    /// The variable for each place of a row, or `None` for the count. See [`Table`].
    places: Vec<Option<VariableId>>,
    kinds: Vec<Kind>,
    keys: Vec<(usize, Order)>,
    /// The variables in which solutions must differ: those of the places, and those that are counted.
    projection: Vec<VariableId>,
    limit: usize,
    traces: Option<Vec<Trace>>,
}

impl<'a> Run<'a> {
    fn new(compiler: &'a Compiler<'a>, conjunction: Conjunction<'static>) -> Result<Self> {
        let program = compiler.program;
        let number = |source: &Source| match source {
            Source::Variable(variable) => Some(variable.number),
            Source::Count(_) => None,
        };
        let mut numbers =
            Vec::from_iter(program.columns.iter().map(|column| number(&column.source)));
        let mut keys = Vec::new();
        for key in &program.order {
            let place = numbers.iter().position(|&other| other == number(&key.source));
            keys.push((place.unwrap_or(numbers.len()), key.order));
            numbers.extend(place.is_none().then(|| number(&key.source)));
        }
        let id = |number: usize| compiler.variables[number].id();
        let counted = program.counted().into_iter().flatten().map(|variable| variable.number);
        let projection = Vec::from_iter(numbers.iter().flatten().copied().chain(counted).map(id));
        compiler.check_safety(&conjunction, &projection)?;
        Ok(Self {
            compiler,
            conjunction,
            places: numbers.iter().map(|number| number.map(id)).collect(),
            kinds: numbers
                .iter()
                .map(|it| it.map_or(Kind::Number, |it| compiler.kinds[it]))
                .collect(),
            keys,
            projection,
            limit: program.limit.as_ref().map_or(Ok(usize::MAX), |term| limit(compiler, term))?,
            traces: compiler.query.is_explained.then(Vec::new),
        })
    }

    /// Gives `take` a row for each solution, until it returns false. The place of a count is left as zeros.
    fn solve(&mut self, mut take: impl FnMut(&[Value]) -> Result<bool>) -> Result<()> {
        let mut join = Join::new(Binding::new(), self.projection.clone());
        join.traces = self.traces.take();
        let (mut row, mut goes_on) = (Vec::new(), self.limit > 0);
        while goes_on && let Some(binding) = join.next(&self.conjunction)? {
            let value = |place: &Option<VariableId>| place.and_then(|it| binding.get(it).copied());
            row.clear();
            row.extend(self.places.iter().map(|place| value(place).unwrap_or_default()));
            goes_on = take(&row)?;
            check_size(join.remembered(), self.projection.len())?;
            self.compiler.dictionary.guard.step()?;
        }
        self.traces = join.traces;
        Ok(())
    }

    fn listed(&mut self) -> Result<Vec<Row>> {
        let (kinds, columns) = (self.kinds.clone(), self.compiler.program.columns.len());
        let mut table =
            Table::new(&self.compiler.dictionary, &kinds, columns, self.keys.clone(), self.limit);
        self.solve(|row| table.offer(row).map(|()| !table.is_closed()))?;
        table.finish()
    }

    /// A row for each group. They are always ordered, by the other columns if by nothing else.
    fn counted(&mut self) -> Result<Vec<Row>> {
        let (mut counts, width) = (HashMap::<Row, u64>::default(), self.places.len());
        let mut total = 0;
        self.solve(|group| {
            total += 1;
            if width > 1 {
                match counts.get_mut(group) {
                    Some(count) => *count += 1,
                    None => counts.extend([(group.into(), 1)]),
                }
            }
            check_size(counts.len(), width).map(|()| true)
        })?;
        // With nothing to group by there is one row, even for no solution.
        counts.extend((width == 1).then(|| (Row::from([Value::default()]), total)));

        let place = self.places.iter().position(Option::is_none).expect("there is a count");
        let groups = (0..width).filter(|&it| it != place).map(|it| (it, Order::Ascending));
        let keys = self.keys.iter().copied().chain(groups).collect();
        let mut table = Table::new(&self.compiler.dictionary, &self.kinds, width, keys, self.limit);
        for (mut row, count) in counts {
            row[place] = number_value(&count.into());
            table.offer(&row)?;
        }
        table.finish()
    }

    /// The rows, if they are ordered by a score and enough of them have one of the best documents.
    ///
    /// Each round joins only the best so many documents, which a pruned search finds. Every other document
    /// scores less, so if that fills the limit, no row is missing. `None` once a whole join is about as cheap.
    fn best_first(&mut self, rankings: &[Ranking]) -> Result<Option<Vec<Row>>> {
        let is_first_key = |ranking: &&Ranking| {
            self.keys.first().is_some_and(|&(place, order)| {
                order == Order::Descending && self.places[place] == Some(ranking.score)
            })
        };
        let Some(Ranking { relation, document, .. }) = rankings.iter().find(is_first_key) else {
            return Ok(None);
        };
        let matches = relation.count(End::Subject, None);
        let candidates = self.conjunction.estimate(*document, &Binding::new());
        // If another constraint has fewer candidates, only about its share of the best will pass.
        let documents = self.compiler.dictionary.collection().len();
        let per_row = if candidates < matches { documents / candidates.max(1) } else { 1 };
        let mut count = self.limit.saturating_add(2).saturating_mul(2 * per_row.max(1));
        while count.saturating_mul(LEAST_SAVING) <= candidates {
            let is_all = relation.keep_best(count)?;
            let rows = self.listed()?;
            if is_all || rows.len() == self.limit {
                return Ok(Some(rows));
            }
            count = count.saturating_mul(WIDENING);
        }
        relation.keep_all();
        Ok(None)
    }

    fn steps(&self, spans: &[Range<usize>]) -> Vec<QueryStep> {
        let program = self.compiler.program;
        let step = |&Trace {
                        depth,
                        variable,
                        proposer,
                        branches,
                        estimated,
                        proposed,
                        confirmed,
                    }: &Trace| {
            let name =
                self.compiler.number_of(variable).map_or("_", |it| &program.variables[it].name);
            let written = program.text[spans[proposer].clone()].split_whitespace();
            let (variable, proposer) = (name.into(), Vec::from_iter(written).join(" "));
            QueryStep {
                order: depth + 1,
                variable,
                proposer,
                branches,
                estimated,
                proposed,
                confirmed,
            }
        };
        let mut steps = Vec::from_iter(self.traces.iter().flatten().map(step));
        steps.sort_by_key(|step| step.order);
        steps
    }
}

fn limit(compiler: &Compiler<'_>, term: &Term) -> Result<usize> {
    let spelt = spelling(&compiler.constant(term)?);
    let problem = || format!("the limit must be a whole number from 0, but is {spelt:.60}");
    let limit: u64 = spelt.parse().map_err(|_| compiler.program.error(term.at, problem()))?;
    Ok(limit.try_into().unwrap_or(usize::MAX))
}

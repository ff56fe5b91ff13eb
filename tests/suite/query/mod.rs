mod facts;
mod random;
mod search;

use pilesearch::Error;
use pilesearch::prelude::*;
use pilesearch::query::Rows;

fn sorted<R: Ord>(rows: Rows<'_, R>) -> Vec<R> {
    let mut rows: Vec<R> = rows.map(Result::unwrap).collect();
    rows.sort();
    rows
}

fn unbound<R>(mut rows: Rows<'_, R>) -> &'static str {
    let Some(Err(Error::Unbound { variable })) = rows.next() else { panic!("all can be bound") };
    assert!(rows.next().is_none());
    variable
}

#[test]
fn a_variable_that_nothing_can_bind_is_an_error_even_if_there_are_no_rows() {
    let none = Vec::<u64>::new;
    assert_eq!(unbound(find!((a: u64, b: u64), a.is_in(none()))), "b");
    assert_eq!(unbound(find!((a: u64, b: u64), and!(a.is_in(none()), b.within(1..9)))), "b");
    assert_eq!(unbound(find!((a: u64), not!(a.is(1)))), "a");
    assert_eq!(unbound(find!((a: u64, b: u64), a.equals(b))), "a");
    assert_eq!(unbound(find!((a: u64, b: u64), and!(a.is(1), or!(a.is(1), b.is(2))))), "b");
    let inner =
        find!((a: u64), and!(a.is_in(none()), not!(temp!((t: u64), filter!((a, t), a < t)))));
    assert_eq!(unbound(inner), "t");
}

#[test]
fn rows_are_lazy() {
    let calls = std::cell::Cell::new(0);
    let count = |_| calls.replace(calls.get() + 1) < usize::MAX;
    let numbers = || 0..1_000u64;
    let mut rows =
        find!((a: u64, b: u64), and!(a.is_in(numbers()), b.is_in(numbers()), b.satisfies(count)));
    assert_eq!(calls.get(), 0);
    assert_eq!(rows.next().unwrap().unwrap(), (0, 0));
    assert_eq!(calls.get(), 1_000);
}

#[test]
fn temporary_variables_do_not_repeat_rows() {
    let halves = find!((half: u64), temp!((n: u64), and!(
        n.is_in(0..4), half.is_in(0..9), filter!((n, half), n / 2 == half),
    )));
    assert_eq!(sorted(halves), [0, 1]);
    assert!(exists!(and!()).unwrap() && !exists!(or!()).unwrap());
}

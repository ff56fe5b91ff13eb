use pilesearch::Error;
use pilesearch::prelude::*;

use super::sorted;

attributes! {
    knows: Id;
    name: Value;
    age: u64;
}

fn id(number: u128) -> Id {
    Id::from(number)
}

fn people() -> TribleSet {
    let ada = entity! { id(1) @ name: "Ada", age: 36, knows*: [id(2), id(3)] };
    ada + entity! { id(2) @ name: "Bo", knows: id(3) }
}

#[test]
fn equal_sets_have_equal_bytes_and_are_queried_from_the_pile() {
    let mut reversed: Vec<Trible> = people().iter().collect();
    reversed.reverse();
    assert_eq!((TribleSet::from_iter(reversed) + people()).handle(), people().handle());

    let folder = tempfile::tempdir().unwrap();
    let mut pile = Pile::open(folder.path().join("facts.pile")).unwrap();
    let handle = pile.put(&people()).unwrap();
    pile.commit([]).unwrap();
    let mut facts = pile.snapshot().get(handle).unwrap();
    assert!(pile.snapshot().bytes().as_ptr_range().contains(&facts.bytes().as_ptr()));
    let names = find!((name: Value), temp!((who), pattern!(&facts, [{ ?who @ name: ?name, knows: id(3) }])));
    assert_eq!(sorted(names), ["Ada", "Bo"].map(Value::from));

    facts += entity! { id(3) @ age: 7 };
    assert_eq!(facts.len(), 7);
}

#[test]
fn sets_have_a_union_an_intersection_and_a_difference() {
    let (known, new) = (entity! { id(1) @ age: 36 }, entity! { id(2) @ age: 36 });
    let ages = known.union(&new);
    assert_eq!(people().intersection(&ages), known);
    assert_eq!(ages.difference(&people()), new);
    assert_eq!(people().union(&ages).len(), people().len() + 1);
    assert!(people().contains(&Trible::new::<age>(id(1), 36)) && TribleSet::new().is_empty());
}

#[test]
fn any_positions_can_be_bound() {
    let facts = people();
    for (fact, mask) in facts.iter().flat_map(|fact| (0..8).map(move |mask| (fact, mask))) {
        let when = |bit: u8, formula| if mask & bit != 0 { formula } else { and!() };
        let rows = find!((e: Id, a: Id, v: Value), and!(
            pattern!(&facts, [{ ?e @ ?a: ?v }]),
            when(1, e.is(fact.entity)),
            when(2, a.is(fact.attribute)),
            when(4, v.is(fact.value)),
        ));
        let agrees = |other: &Trible| {
            (mask & 1 == 0 || other.entity == fact.entity)
                && (mask & 2 == 0 || other.attribute == fact.attribute)
                && (mask & 4 == 0 || other.value == fact.value)
        };
        let mut scanned: Vec<_> =
            facts.iter().filter(agrees).map(|f| (f.entity, f.attribute, f.value)).collect();
        scanned.sort();
        assert_eq!(sorted(rows), scanned);
    }
}

#[test]
fn a_stored_value_of_another_type_is_an_error() {
    let facts = people();
    let mut rows = find!((age: u64), facts.triple(id(1), name::id(), age));
    assert!(matches!(rows.next(), Some(Err(Error::WrongType { variable: "age", .. }))));
}

#[test]
fn a_closure_follows_a_long_chain() {
    let chain: TribleSet = (0..50_000).map(|n| Trible::new::<knows>(id(n), id(n + 1))).collect();
    assert_eq!(find!((who: Id), pattern!(&chain, [{ id(0) @ knows+: ?who }])).count(), 50_000);
}

use pilesearch::prelude::*;
use pilesearch::{Fusion, Preference, Side};

use crate::collection::{collect, ids};

/// By text the order is a, b, c. By looks it is c, d, b, a. By sound it is b, a.
fn zoo() -> Collection {
    let schema = Schema::new().text("text").space("looks", HNSWSettings::new(2));
    let schema =
        schema.space("sound", HNSWSettings::new(1).metric(Metric::L2)).model("sound", "ear 1");
    let animal = |id: &str, text: &str, looks: [f32; 2]| {
        Document::new(id).field("text", text).vector_in("looks", looks.to_vec())
    };
    let animals = [
        animal("a", "cat cat cat", [0.0, 1.0]).vector_in("sound", vec![5.0]),
        animal("b", "cat cat dog", [0.6, 0.8]).vector_in("sound", vec![1.0]),
        animal("c", "cat dog dog", [1.0, 0.0]),
        animal("d", "dog dog dog", [0.8, 0.6]),
    ];
    collect(schema, animals)
}

fn both() -> Search {
    Search::new().text("cat").vector_in("looks", [1.0, 0.0])
}

#[test]
fn a_weight_of_zero_leaves_the_other_sides_own_order() {
    for fusion in [Fusion::ReciprocalRank, Fusion::Weighted] {
        let only = |off: Side| ids(&zoo(), both().fusion(fusion).weight(off, 0.0)).concat();
        assert_eq!([only(Side::Vector("looks".into())), only(Side::Text)], ["abc", "cdba"]);
    }
    assert!(zoo().search(&both().weight(Side::Text, -1.0)).is_err());
}

#[test]
fn hits_show_each_sides_score_and_the_weighted_sum_scales_them() {
    let hits = zoo().search(&both().fusion(Fusion::Weighted).weight(Side::Text, 2.0)).unwrap();
    let hit = |id: &str| hits.iter().find(|hit| hit.id == id).unwrap();
    assert_eq!([hit("a").score, hit("d").score], [2.0, 0.8]);
    // The last text hit has "cat" once where the first has it three times, so BM25 gives it 3/5 as much.
    assert!((hit("c").score - (2.0 * 0.6 + 1.0)).abs() < 1e-4);
    let sides: Vec<_> = hit("c").sides.iter().map(|it| (it.side.to_string(), it.rank)).collect();
    assert_eq!(sides, [("text".into(), 3), ("vector:looks".into(), 1)]);
    assert_eq!(hit("a").sides[0].score, zoo().search(&Search::new().text("cat")).unwrap()[0].score);
}

#[test]
fn either_side_can_score_the_others_candidates() {
    assert_eq!(ids(&zoo(), both().fusion(Fusion::TextThenVectors)).concat(), "cba");
    assert_eq!(ids(&zoo(), both().fusion(Fusion::VectorsThenText)).concat(), "abcd");
}

#[test]
fn a_query_can_span_spaces_that_not_all_documents_are_in() {
    let zoo = zoo();
    assert_eq!(zoo.schema().model_of("sound"), Some("ear 1"));
    assert_eq!(ids(&zoo, Search::new().vector_in("sound", [0.0])).concat(), "ba");
    assert_eq!(
        ids(&zoo, Search::new().vector_in("sound", [0.0]).vector_in("looks", [1.0, 0.0])).concat(),
        "bacd"
    );
    let near =
        find!((animal: Value), zoo.similar_to(&[1.0, 0.0], Some("looks"), animal, 0.7).unwrap());
    assert_eq!(near.count(), 2);
}

#[test]
fn unlike_steers_away() {
    let near_b = Search::new().vector_in("looks", [0.6, 0.8]);
    assert_eq!(ids(&zoo(), near_b.clone()).concat(), "bdac");
    assert_eq!(ids(&zoo(), near_b.unlike("c")).concat(), "abd");
}

#[test]
fn a_preference_takes_shrinking_steps_with_momentum() {
    let mut taste = Preference::new([0.0], Metric::L2).unwrap().dynamics(0.5, 0.5, 0.25).unwrap();
    taste.toward(&[8.0]).unwrap();
    assert_eq!(taste.vector(), [4.0]);
    taste.away(&[12.0]).unwrap();
    assert_eq!(taste.vector(), [4.0 + 0.25 * 4.0 - 0.25 * 8.0]);
    assert!(taste.toward(&[1.0, 2.0]).is_err());
}

#[test]
fn a_preference_follows_a_change_of_taste_after_much_feedback() {
    let after_a_change = |mut taste: Preference| {
        (0..1000).for_each(|_| taste.toward(&[1.0, 0.0]).unwrap());
        (0..100).for_each(|_| taste.toward(&[0.0, 1.0]).unwrap());
        taste.vector()[1]
    };
    let taste = Preference::new([1.0, 1.0], Metric::Cosine).unwrap();
    assert!(after_a_change(taste.clone()) > 0.95);
    assert!(after_a_change(taste.min_rate(0.0).unwrap()) < 0.1);
}

#[test]
fn a_saved_preference_goes_on_where_it_was_and_a_bad_one_is_refused() {
    let mut taste = Preference::new([0.3, 0.7, 0.1], Metric::Cosine).unwrap();
    taste.away(&[0.9, 0.1, 0.2]).unwrap();
    let saved = serde_json::to_string(&taste).unwrap();
    let mut loaded: Preference = serde_json::from_str(&saved).unwrap();
    [&mut taste, &mut loaded].into_iter().for_each(|it| it.toward(&[0.0, 0.2, 0.9]).unwrap());
    assert_eq!(loaded, taste);

    // What this release saves must load in every later one.
    let pinned = r#"{"metric":"l2","vector":[4.0],"velocity":[4.0],"rate":0.25,"decay":0.5,"momentum":0.25,"min_rate":0.05}"#;
    let mut loaded: Preference = serde_json::from_str(pinned).unwrap();
    assert_eq!(serde_json::to_string(&loaded).unwrap(), pinned);
    loaded.away(&[12.0]).unwrap();
    assert_eq!(loaded.vector(), [3.0]);
    for (good, bad) in
        [(r#""velocity":[4.0]"#, r#""velocity":[]"#), (r#""decay":0.5"#, r#""decay":2"#)]
    {
        assert!(serde_json::from_str::<Preference>(&pinned.replace(good, bad)).is_err(), "{bad}");
    }
}

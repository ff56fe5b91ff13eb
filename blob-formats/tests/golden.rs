//! Pins each format: its encoder must give the bytes in `golden/`, and its view must read them.

use std::path::Path;

use anybytes::Bytes;
use pilesearch_formats::batches::{self, Batches};
use pilesearch_formats::clusters::{self, Clusters};
use pilesearch_formats::codes::{self, Accuracy, Codes, Factors, Plane};
use pilesearch_formats::documents::{self, Directory, Page};
use pilesearch_formats::embedding_cache::{self, EmbeddingCache, Entry};
use pilesearch_formats::facts::Facts;
use pilesearch_formats::field::{self, FieldIndex};
use pilesearch_formats::manifest::{Manifest, Part};
use pilesearch_formats::node_map::NodeMap;
use pilesearch_formats::packs::{self, Catalogue, Head, StoredHead};
use pilesearch_formats::pile::{self, Commit, Record, RecordKind, Trailer};
use pilesearch_formats::positions::{PlacesWriter, Positions};
use pilesearch_formats::sb25::{self, Contents, Posting, Postings, Sb25, TermsWriter};
use pilesearch_formats::sh25::{self, Base, Sh25};
use pilesearch_formats::tombstones::Tombstones;
use pilesearch_formats::{FormatError, Hash, Value, Version, encrypted, tree};

/// The golden blob, after checking that `encoded` equals it.
fn golden(name: &str, encoded: Bytes) -> Bytes {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("golden").join(name);
    if std::env::var_os("UPDATE_GOLDEN").is_some() && !path.exists() {
        std::fs::write(&path, &encoded).unwrap();
    }
    let golden = Bytes::from(std::fs::read(&path).unwrap());
    assert!(golden == encoded, "the encoder does not give {}", path.display());
    golden
}

#[test]
fn sb25() {
    let every = |step: usize| -> Vec<Posting> {
        let posting = |document| Posting { document, score: document as u16 + 1 };
        (0..4_800).step_by(step).map(posting).collect()
    };
    let lists = [("bitmap", every(15)), ("blocks", every(35)), ("short", every(900))];
    let mut writer = TermsWriter::new(4_800);
    lists.iter().for_each(|(term, postings)| writer.push(Value::from(*term), postings, &[]));
    let keys: Vec<Value> = (0..4_800).map(|i| format!("{i:04}").into()).collect();
    let field = sb25::Field {
        weight: 1.0.into(),
        b: 0.75.into(),
        average_length: 1.0.into(),
        total_length: 4_800.into(),
        counted: 4_800.into(),
    };
    let (lengths, long_terms, ranges) = (&[1; 4_800], ["long".repeat(9)].into(), vec![writer]);
    let encoded = Contents {
        k1: 1.5,
        delta: 0.0,
        fields: &[field],
        keys: &keys,
        lengths,
        long_terms,
        ranges,
    }
    .encode();

    let view = Sb25::open(golden("v1.sb25", encoded)).unwrap();
    assert!(view.keys().values(0).eq(keys));
    assert!(golden("v1.hints", view.hints()).len() > 4);
    assert_eq!((view.fields(), view.length(9, 0)), (&[field][..], 1));
    for (term, expected) in lists {
        let mut postings = view.postings(view.terms().rank(&term.into()).unwrap()).unwrap();
        assert_eq!(matches!(postings, Postings::Bitmap(_)), term == "bitmap");
        assert_eq!(postings.to_vec(), expected);
    }
}

#[test]
fn spos() {
    let mut writer = PlacesWriter::default();
    writer.push(&[1], &[7]);
    writer.push(&[2; 130], &(0..260).collect::<Vec<_>>());
    let view = Positions::open(golden("v1.spos", Positions::encode(vec![writer]))).unwrap();
    let mut places = Vec::new();
    view.term(1, 130).unwrap().read(129, &mut places);
    assert_eq!(places, [258, 259]);
}

#[test]
fn sh25() {
    let handles: Vec<Hash> = (1..=4).map(|i| Hash([i; 32])).collect();
    let layers: [&[&[u32]]; 2] = [&[&[1, 2], &[0, 3], &[], &[1]], &[&[1], &[0]]];
    let header = sh25::Header {
        codes: Hash([9; 32]),
        dimension: 3.into(),
        nodes: 4.into(),
        m: 2.into(),
        m0: 4.into(),
        construction_beam: 200.into(),
        layers: 2,
        ..Default::default()
    };
    let encoded = Sh25::encode(&header, handles.clone(), layers.map(|rows| rows.iter().copied()));

    let view = Sh25::open(golden("v1.sh25", encoded)).unwrap();
    assert_eq!((view.header(), view.handles()), (&header, &handles[..]));
    let (Base::Csr(base), [top]) = (view.base(), view.upper()) else { panic!("two CSR layers") };
    for (layer, rows) in [base, top].into_iter().zip(layers) {
        assert!((0..).zip(rows).all(|(node, row)| layer.neighbours(node).eq(row.iter().copied())));
    }

    assert!(view.by_rank().eq(0..4) && view.node(handles[2]) == Some(2) && !view.is_clustered());

    let (shuffled, order) = ([0, 3, 1, 2].map(|rank| handles[rank]).to_vec(), [0, 2, 3, 1]);
    let rows = layers.map(|rows| rows.iter().copied());
    let encoded = Sh25::encode_in_order(&header, shuffled.clone(), Some(&order), rows);
    let view = Sh25::open(golden("v2.sh25", encoded)).unwrap();
    assert!(view.by_rank().eq(order) && view.handles() == shuffled && view.is_clustered());
    assert!(handles.iter().map(|&handle| view.node(handle)).eq(order.map(Some)));
    assert_eq!(view.node(Hash([5; 32])), None);

    let header = sh25::Header { encoding: 1, ..header };
    let encoded = Sh25::encode(&header, handles, layers.map(|rows| rows.iter().copied()));
    let view = Sh25::open(golden("v1-ring.sh25", encoded)).unwrap();
    let Base::Ring(ring) = view.base() else { panic!("a ring") };
    // The edges are 0-1, 0-2 and 1-3.
    assert!(ring.offsets.slice(0..5).eq([0, 2, 3, 3, 3]));
    assert_eq!((ring.levels[0][0], ring.levels[1][0], view.upper().len()), (0b110, 0b101, 1));
}

#[test]
fn sbat() {
    let header = batches::Header { elements: 64.into(), nodes: 1.into(), batches: 1.into() };
    let data: Vec<u8> = (0..header.batch_size()).map(|i| (i / 4) as u8).collect();
    let view =
        Batches::open(golden("v1.sbat", Batches::encode(&header, vec![data.into()]))).unwrap();
    let (lead, codes) = view.of(0).next().unwrap();
    assert_eq!(
        (lead.neighbours[1].get(), lead.factors[0].get(), codes.len()),
        (0x0101_0101, 0x2020_2020, 8)
    );
    assert_eq!(batches::place(17, 6), (17, 6));
}

#[test]
fn scod() {
    let header = codes::Header {
        scale: 0.5.into(),
        dimension: 2.into(),
        nodes: 1.into(),
        bits: 4,
        planes: 2,
    };
    let plane = |number: u8| {
        let factors = Factors { bias: 1.0.into(), step: f32::from(number).into() };
        (
            vec![factors],
            vec![Accuracy { error: 0.25.into(), length: 1.0.into() }],
            vec![[number; 32]],
        )
    };
    let encoded = Codes::encode(&header, &[0.25, -1.0], vec![plane(1), plane(2)]);
    let view = Codes::open(golden("v1.scod", encoded)).unwrap();
    assert_eq!((view.header(), view.centre()[1].get()), (&header, -1.0));
    let Plane { factors, accuracies, blocks, worst } = &view.planes()[1];
    assert_eq!((factors.to_vec(), accuracies.to_vec(), blocks.to_vec()), plane(2));
    assert_eq!(*worst, accuracies[0]);
}

#[test]
fn smap() {
    let nodes = [Some(1), None, Some(0), Some(1)];
    let view = NodeMap::open(golden("v1.smap", NodeMap::encode(&nodes))).unwrap();
    assert!((0..4).map(|document| view.node(document)).eq(nodes));
    assert!(view.documents(1).eq([0, 3]));
}

#[test]
fn sdoc_and_spag() {
    let long = format!("{{\"text\":\"{}\"}}", "again and ".repeat(7_000));
    let records = [b"{}", long.as_bytes()];
    let page = golden("v1.spag", Page::encode(records.into_iter()));
    assert!(Page::decode(page.clone()).unwrap().records().eq(records));

    let pages = [(Hash([1; 32]), 5), (Hash::of(&page), 2)];
    let view = Directory::open(golden("v1.sdoc", Directory::encode(&pages))).unwrap();
    assert_eq!(view.locate(6), Ok((Hash::of(&page), 1)));
    assert!(view.locate(7).is_err());
}

#[test]
fn strb() {
    let facts =
        [["a", "likes", "b"], ["a", "likes", "c"], ["b", "is", "b"]].map(|f| f.map(Value::from));
    let view = Facts::open(golden("v1.strb", Facts::encode(&facts))).unwrap();
    assert!(view.len() == 3 && view.iter().all(|fact| facts.contains(&fact)));
    let [likes, c] = ["likes", "c"].map(|value| view.number(&value.into()).unwrap());
    assert_eq!(view.value(view.trie(2, 1).thirds(c, likes)[0].get()), Value::from("a"));
}

#[test]
fn sfld_and_sdel() {
    let view =
        FieldIndex::open(golden("v1.sfld", FieldIndex::encode(3, &[("a", 2), ("b", 0), ("b", 2)])))
            .unwrap();
    assert_eq!(view.values().search(b"b"), Ok(1));
    assert!(view.documents(0..2).eq([2, 0, 2]) && view.ranks(2).eq([0, 1]) && view.ranks(1).eq([]));
    assert!(
        Tombstones::open(golden("v1.sdel", Tombstones::encode(&[3, 9])))
            .unwrap()
            .documents()
            .eq([3, 9])
    );
}

#[test]
fn sparse_sfld() {
    let pairs = [("a", 700), ("b", 0), ("b", 700), ("c", 999)];
    let sparse = golden("v2.sfld", FieldIndex::encode_compact(1_000, &pairs));
    let dense = FieldIndex::encode(1_000, &pairs);
    assert!(sparse.len() < dense.len());
    let [sparse, dense] = [sparse, dense].map(|bytes| FieldIndex::open(bytes).unwrap());
    assert!(sparse.documents(0..3).eq([700, 0, 700, 999]) && sparse.ranks(700).eq([0, 1]));
    assert!((0..1_000).all(|document| sparse.ranks(document).eq(dense.ranks(document))));
    let few = [("a", 2)];
    assert_eq!(FieldIndex::encode_compact(3, &few), FieldIndex::encode(3, &few));
}

#[test]
fn numbers_and_dates_are_stored_in_their_order() {
    assert_eq!(field::encode_number(1.0, 0), [0xbf, 0xf0, 0, 0, 0, 0, 0, 0, 0x80, 0]);
    assert_eq!(field::encode_number(-0.0, 0), field::encode_number(0.0, 0));
    let numbers = [(-1e300, 0), (-1.0, 0), (0.0, 0), (1e-300, 0), (1e19, -1), (1e19, 0), (1e19, 1)];
    assert!(numbers.map(|(x, excess)| field::encode_number(x, excess)).is_sorted_by(|a, b| a < b));

    assert_eq!(field::encode_date(1), [0x80, 0, 0, 0, 0, 0, 0, 1]);
    assert!([i64::MIN, -1, 0, i64::MAX].map(field::encode_date).is_sorted_by(|a, b| a < b));
}

#[test]
fn a_record_has_only_the_parts_that_it_needs() {
    let both = [&b"{}\xff\x02"[..], &[7; 8], &[0; 8], b"id\xff"].concat();
    let cases = [
        (&[][..], None, &b"{}"[..]),
        (&[], Some(""), b"{}\xff\0\xff"),
        (&[Some(Hash([7; 32])), None], Some("id"), &both),
    ];
    for (embeddings, id, bytes) in cases {
        assert_eq!(*documents::Record::encode(b"{}", embeddings.iter().copied(), id), *bytes);
        let record = documents::Record::decode(bytes).unwrap();
        assert_eq!(
            (record.fields, record.embeddings.len(), record.id),
            ("{}", embeddings.len(), id)
        );
    }
    assert_eq!(documents::Record::decode(&both[..12]), None);
}

#[test]
fn sman() {
    let part = |segment: u32| Part {
        hash: Hash([7; 32]),
        segment: segment.into(),
        kind: sb25::FORMAT.magic,
        ..Default::default()
    };
    let encoded = Manifest::encode("{}".into(), &[part(0), part(1)]);
    let view = Manifest::open(golden("v1.sman", encoded)).unwrap();
    assert_eq!(view.schema(), b"{}");
    assert!(view.segments().eq([[part(0)], [part(1)]]));

    let encoded = Manifest::encode_as(Version::SECOND, "{}".into(), &[part(0)]);
    let view = Manifest::open(golden("v2.sman", encoded)).unwrap();
    assert!(view.sections().format().version == 2 && view.segments().eq([[part(0)]]));
}

#[test]
fn pile() {
    let commit = Commit { time: 1, runs: vec![64], names: [("main".into(), Hash([7; 32]))].into() };
    let payload = commit.encode();
    let (length, hash) = (payload.len() as u64, Hash::of(&payload));
    let record = Record { kind: RecordKind::Commit, offset: 192, length, last_commit: 0, hash };
    let bytes = golden(
        "v1.records",
        [&pile::file_header()[..], &record.encode(), &payload].concat().into(),
    );
    assert_eq!(pile::check_file_header(&bytes), Ok(()));
    assert_eq!(Record::decode(&bytes[64..], 192), Some(record));
    assert_eq!(Record::decode(&bytes[64..], 64), None);
    assert_eq!(Commit::decode(&bytes[128..]), Some(commit));
}

#[test]
fn sb25_with_words() {
    let postings: Vec<_> = (0..40).map(|document| Posting { document, score: 1 }).collect();
    let words =
        [("cats", (0..40).collect()), ("running", vec![3, 39]), ("runs", Vec::from_iter(0..39))];
    let mut writer = TermsWriter::new(40);
    for (term, words) in [("cat", &words[..1]), ("run", &words[1..])] {
        writer.push(term.into(), &postings, &[]);
        words.iter().for_each(|(word, indices)| writer.push_word(Value::from(*word), indices));
    }
    let keys: Vec<Value> = (0..40).map(|i| format!("{i:02}").into()).collect();
    let (fields, lengths, long_terms) = (&[sb25::Field::default()], &[1; 40], Default::default());
    let contents = Contents {
        k1: 1.5,
        delta: 0.0,
        fields,
        keys: &keys,
        lengths,
        long_terms,
        ranges: vec![writer],
    };
    let index = Sb25::open(golden("v1-words.sb25", contents.encode())).unwrap();
    let vocabulary = index.vocabulary().unwrap();
    for (rank, (word, indices)) in (0..).zip(words) {
        assert_eq!(vocabulary.words().value(rank), word.into());
        assert_eq!((vocabulary.term(rank), vocabulary.postings(rank, 40)), (rank.min(1), indices));
    }
}

#[test]
fn smap_with_passages() {
    let rows: [&[u32]; 4] = [&[2, 0, 2], &[], &[1], &[0]];
    let map = NodeMap::open(golden("v2.smap", NodeMap::encode_all(rows.into_iter()))).unwrap();
    assert!((0..).zip(rows).all(|(document, row)| map.nodes(document).eq(row.iter().copied())));
    assert!(map.documents(0).eq([0, 3]) && map.documents(2).eq([0]));
    assert_eq!((map.node(0), map.mapped_documents()), (Some(2), 3));
    assert_eq!(
        NodeMap::encode_all(rows[1..].iter().copied()),
        NodeMap::encode(&[None, Some(1), Some(0)])
    );
}

#[test]
fn spag_with_passages() {
    let passage = |start: u32, end: u32| documents::Passage {
        space: 1,
        embedding: [end as u8; 8],
        start: start.into(),
        end: end.into(),
    };
    let (passages, firsts) = ([passage(0, 3), passage(4, 7)], [None, Some(Hash([3; 32]))]);
    let fields = br#"{"text":"one two"}"#;
    let record =
        documents::Record::encode_with_passages(fields, firsts.into_iter(), &passages, Some("a"));
    let page = Page::decode(golden("v2.spag", Page::encode([&*record].into_iter()))).unwrap();
    let record = documents::Record::decode(page.record(0).unwrap()).unwrap();
    assert_eq!((record.fields.as_bytes(), record.passages), (&fields[..], &passages[..]));
    assert_eq!((record.embeddings, record.id), (&[[0; 8], [3; 8]][..], Some("a")));
}

#[test]
fn semb() {
    let key = |text| embedding_cache::key(Hash([1; 32]), text);
    let entry = |(text, byte)| Entry { key: key(text), embedding: Hash([byte; 32]) };
    let entries = [("cat", 3), ("dog", 4), ("cat", 2)].map(entry).into();
    let cache = EmbeddingCache::open(golden("v1.semb", EmbeddingCache::encode(entries))).unwrap();
    let found = ["cat", "dog", "cow"].map(|text| cache.get(key(text)));
    assert_eq!(found, [Some(Hash([2; 32])), Some(Hash([4; 32])), None]);
}

#[test]
fn commit_with_a_trailer() {
    let commit = Commit { time: 1, runs: vec![64], names: [("main".into(), Hash([7; 32]))].into() };
    let trailer = Trailer::new(1024, vec![192..384, 576..640]);
    let payload = golden("v1-twin.commit", [commit.encode(), trailer.encode()].concat().into());
    assert_eq!(Trailer::decode(&payload), Some(trailer));
    assert_eq!(Trailer::decode(&commit.encode()), None);
    assert!(Commit::scan_names(&payload[20..70]).any(|name| name == ("main", Hash([7; 32]))));
    assert_eq!(Commit::decode(&payload), Some(commit));
}

#[test]
fn another_kind_or_a_newer_version_is_refused_by_name() {
    let mut bytes = NodeMap::encode(&[]).to_vec();
    assert!(matches!(Sb25::open(bytes.clone().into()), Err(FormatError::WrongKind { .. })));
    bytes[4] = 3;
    let error = NodeMap::open(bytes.into()).err().unwrap();
    assert_eq!(error.to_string(), "SMAP version 3 is newer than version 2; upgrade pilesearch");
}

#[test]
fn a_tree() {
    let blob: Vec<u8> = (0..17 * tree::GROUP + 5).map(|it| (it % 251) as u8).collect();
    let groups = blob.chunks(tree::GROUP).enumerate().map(|(i, group)| tree::of_group(i, group));
    let stored = golden("v1.tree", tree::encode(groups.collect()).into());
    assert_eq!(tree::levels(blob.len()), [0..18, 18..20]);
    assert_eq!(tree::root(&stored.as_chunks().0[18..]), Hash::of(&blob));
}

#[test]
fn the_header_of_an_encrypted_pile() {
    let (memory, passes, lanes) = (65_536.into(), 3.into(), 4.into());
    let derivation = encrypted::Derivation { memory, passes, lanes, salt: [1; 32] };
    let header = encrypted::Header { derivation, nonce: [2; 24], tag: [3; 16] };
    let mut stored = golden("v2.header", header.encode().into()).to_vec();
    assert_eq!(encrypted::Header::decode(&stored), Some(header));
    stored[..4096].fill(0);
    assert!(encrypted::is_encrypted(&stored) && encrypted::Header::decode(&stored) == Some(header));
}

#[test]
fn sclu() {
    let (dimension, rows, count) = (2.into(), 3.into(), 2.into());
    let header = clusters::Header {
        scale: 0.5.into(),
        dimension,
        rows,
        clusters: count,
        most_per_document: 1.into(),
    };
    let row = |document: u8| {
        [&[0, 0, 128, 63, 0, 0, 0, 64, document, 0, 0, 0][..], &[document; 32]].concat()
    };
    let cluster = |end: u32| clusters::Cluster { end: end.into(), step: 0.25.into() };
    let contents = clusters::Contents {
        header,
        origin: vec![1.0.into(), 2.0.into()],
        clusters: vec![cluster(1), cluster(3)],
        centres: [[1; 256], [-2; 256]].concat(),
        rows: [7, 5, 9].map(row).concat(),
        handles: vec![Hash([7; 32]), Hash([5; 32]), Hash([9; 32])],
    };
    let view = Clusters::open(golden("v1.sclu", Clusters::encode(contents))).unwrap();
    assert!(view.centres().eq([(0..1, 0.25, &[1; 256][..]), (1..3, 0.25, &[-2; 256])]));
    let rows =
        view.rows(1..3).map(|(start, code)| (start.document.get(), start.factors.step.get(), code));
    assert!(rows.eq([(5, 2.0, &[[5; 32]][..]), (9, 2.0, &[[9; 32]])]));
}

#[test]
fn head_and_catalogue() {
    let pack = packs::Pack { name: [0xab; 16], length: 100.into() };
    assert_eq!(packs::Pack::name_in(&pack.to_string()), Some(pack.name));
    let entry = |byte: u8| {
        packs::Entry::new([byte; 12], u64::from(byte) << 32..(u64::from(byte) << 32) + 9)
    };
    let entries = Vec::from_iter((0..=255).map(entry));
    let run = packs::Run { address: 48, hash: Hash([3; 32]), ends: packs::Run::ends_of(&entries) };
    assert_eq!(run.bucket(&[200; 12]), 48 + 128 * 24..48 + 256 * 24);
    let catalogue = Catalogue {
        has_loose_references: true,
        packs: vec![pack],
        listed: vec![entry(1), entry(2)],
        recent: vec![entry(3)],
        runs: vec![run],
        excerpts: vec![packs::Excerpt { blob: [1; 12], offset: 4, bytes: "start".into() }],
        hints: vec![([2; 12], "hints".into())],
        retired: vec![packs::Retired { name: [6; 16], time: 1_000.into() }],
    };
    assert_eq!(Catalogue::decode(golden("v1.scat", catalogue.encode())).unwrap(), catalogue);

    let states = vec![packs::State { name: "main".into(), hash: Hash([1; 32]), time: 1_000 }];
    let head = Head { salt: Hash([4; 32]), catalogue: pack, catalogue_hash: Hash([5; 32]), states };
    let stored = golden("v1.shed", StoredHead { lock: None, body: head.encode().into() }.encode());
    assert_eq!(Head::decode(&StoredHead::decode(stored.clone()).unwrap().body).unwrap(), head);
    let lock = Some(encrypted::Header { nonce: [8; _], tag: [9; _], ..Default::default() });
    let locked = golden("v1-locked.shed", StoredHead { lock, body: "sealed".into() }.encode());
    assert_eq!(StoredHead::decode(locked).unwrap().lock, lock);
    for place in 0..stored.len() {
        let mut damaged = stored.to_vec();
        damaged[place] ^= 1;
        assert!(StoredHead::decode(damaged.into()).ok().is_none_or(|it| *it.body == head.encode()));
    }
}

//! `push` and `pull`, and the verbs that read a URL.

use super::Folder;
use super::server::{Server, response};
use crate::remote::host;

#[test]
fn what_is_pushed_reads_as_the_pile_does_and_comes_back_whole() {
    let folder = Folder::new();
    folder.ok("index a.pile animals.jsonl --vectors animals.npy --clusters");
    folder.ok("push a.pile site/");
    folder.ok("delete a.pile lion");
    assert_eq!(folder.ok("push a.pile site/ --name main --expect main"), folder.ok("names a.pile"));
    let server = host::start(folder.0.path(), |_, good| good);
    for place in
        ["site".into(), format!("{}/site/", server.url()), format!("{}/a.pile", server.url())]
    {
        for line in [
            "search _ striped",
            "search _ --like tiger",
            "get _ lion --at main~1",
            "names _",
            "diff _ main~1 main",
            "export _",
        ] {
            assert_eq!(
                folder.ok(&line.replace('_', &place)),
                folder.ok(&line.replace('_', "a.pile")),
                "{line}"
            );
        }
        let after_the_first = |text: String| text.lines().skip(1).collect::<Vec<_>>().join("\n");
        assert_eq!(
            after_the_first(folder.ok(&format!("info {place}"))),
            after_the_first(folder.ok("info a.pile"))
        );
        assert_eq!(folder.ok(&format!("log {place}")).lines().count(), 2);
        assert!(folder.ok(&format!("verify {place}")).starts_with("ok"));
        assert_eq!(folder.ok(&format!("pull {place} b.pile")), folder.ok("names a.pile"));
        folder.fails(&format!("add {place} animals.jsonl"), 2, "`pull` makes one");
    }
    folder.ok("verify b.pile");
    assert!(folder.run("squash site --grace 0", 0).1.starts_with("deleted"));
    folder.fails("get site lion --at main~1", 1, "not in the log");
    folder.ok("unset site main");
    folder.fails("search site cat", 1, "there are no names");
}

#[test]
fn a_place_that_will_not_do_is_refused_with_the_reason() {
    let folder = Folder::indexed();
    let server = host::start(folder.0.path(), |_, good| good);
    let url = server.url();
    folder.fails(&format!("push a.pile {url}/site/"), 2, "can only be read");
    folder.fails(&format!("AWS_ENDPOINT={url} push a.pile s3://bucket/docs"), 2, "must end in /");
    folder.fails("push a.pile gs://bucket/docs/", 2, "not with gs://");
    folder.fails("push a.pile site/ --name nothing", 1, "nothing is named");
    folder.fails("push a.pile animals.jsonl", 1, "is not a pile");
    folder.fails(&format!("search {url}/none.pile cat"), 1, "status 404");
    folder.fails(&format!("search {url}/none/ cat"), 1, "`head` is missing");
    folder.fails(
        &format!("PILESEARCH_TIMEOUT=soon search {url}/a.pile cat"),
        2,
        "PILESEARCH_TIMEOUT must be",
    );
    assert!(!folder.path("site").exists());
}

#[test]
fn the_passphrase_is_asked_for_only_if_a_side_is_encrypted() {
    let (folder, key) = (Folder::indexed(), format!("PILESEARCH_PASSPHRASE={}", "7".repeat(64)));
    folder.ok(&format!("{key} push a.pile plain/"));
    folder.ok("search plain cat");
    folder.ok(&format!("{key} push a.pile sealed/ --encrypt"));
    folder.fails("search sealed cat", 1, "set PILESEARCH_PASSPHRASE");
    folder.ok(&format!("{key} pull sealed b.pile"));
    folder.fails("search b.pile cat", 1, "is encrypted");
}

#[test]
fn without_credentials_nothing_is_signed_and_with_them_none_is_shown() {
    let folder = Folder::indexed();
    let server =
        Server::start(|it| response(403, "", format!("<Code>AccessDenied</Code>{:?}", it.headers)));
    // The metadata address is this server too, so a request for it would be seen.
    let place = format!("AWS_ENDPOINT={0} AWS_METADATA_ENDPOINT={0}", server.url());
    folder.fails(&format!("{place} search s3://bucket/docs/ cat"), 1, "no credentials were given");
    let requests = server.take_requests();
    assert!(
        matches!(&requests[..], [only] if only.path == "/bucket/docs/head" && only.authorization.is_none())
    );

    let keys = "AWS_ACCESS_KEY_ID=zebra1 AWS_SECRET_ACCESS_KEY=zebra2 AWS_SESSION_TOKEN=zebra3";
    let (_, error) = folder.run(&format!("{place} {keys} push a.pile s3://bucket/docs/"), 1);
    assert!(
        error.contains("403") && error.contains("AccessDenied") && !error.contains("zebra"),
        "{error}"
    );
    assert!(server.take_requests()[0].authorization.as_ref().unwrap().contains("zebra1"));
}

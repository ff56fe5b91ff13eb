//! What is particular to S3: conditional writes.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use super::*;
use crate::command::server::{Request, Server, response};

const URL: &str = "s3://bucket/docs/";

fn reaching(server: &Server) -> Options {
    let options = options().storage("endpoint", server.url()).storage("region", "us-east-1");
    options.storage("access_key_id", "test").storage("secret_access_key", "test")
}

fn is_head_write(request: &Request) -> bool {
    request.method == "PUT" && request.path.ends_with("/head")
}

#[test]
fn the_head_moves_last_and_only_if_it_is_as_it_was_read() {
    let mut site = Site::new();
    let folder = site.folder.path().to_owned();
    let server = Server::start(move |request| host::as_s3(&folder, request));
    for condition in ["if-none-match", "if-match"] {
        site.edit(0..1, &[if condition == "if-match" { "d1" } else { "d2" }]);
        remote::push(site.path("pile"), URL, &[], &reaching(&server)).unwrap();
        let last = server.take_requests().pop().unwrap();
        assert!(is_head_write(&last) && last.headers.contains_key(condition));
    }
    assert!(remote::squash(URL, 0, Duration::ZERO, &reaching(&server)).unwrap().deleted > 0);
    fs::copy(site.path("pile"), site.path("bucket/docs.pile")).unwrap();
    let search = Search::new().text("w4 w1234");
    for url in [URL, "s3://bucket/docs", "s3://bucket/docs.pile"] {
        assert_eq!(
            answer(&open(url, &reaching(&server)).unwrap(), &search).unwrap(),
            answer(&site.local, &search).unwrap()
        );
    }
}

#[test]
fn a_lost_answer_is_no_conflict_and_a_refused_write_is_one() {
    let site = tempfile::tempdir().unwrap();
    let pile = site.path().join("pile");
    build(&pile, schema(), [document(1)]);
    let push = |change: fn(&Path, &Request) -> Vec<u8>| {
        let (folder, is_first) = (tempfile::tempdir().unwrap(), AtomicBool::new(true));
        let server = Server::start(move |request| {
            match is_head_write(request) && is_first.swap(false, SeqCst) {
                true => change(folder.path(), request),
                false => host::as_s3(folder.path(), request),
            }
        });
        remote::push(&pile, URL, &[], &reaching(&server))
    };
    push(|folder, request| host::as_s3(folder, request)[..0].to_vec()).unwrap();
    assert!(matches!(push(|_, _| response(412, "", "")), Err(Error::Overtaken { .. })));
    let at_once =
        |_: &Path, _: &Request| response(409, "", "<Code>ConditionalRequestConflict</Code>");
    assert!(matches!(push(at_once), Err(Error::Overtaken { .. })));

    let folder = site.path().to_owned();
    let careless = Server::start(move |request| {
        let mut request = request.clone();
        request.headers.retain(|name, _| !name.starts_with("if-"));
        host::as_s3(&folder, &request)
    });
    let error = remote::push(&pile, URL, &[], &reaching(&careless)).unwrap_err().to_string();
    assert!(
        error.contains("ignores conditional writes")
            && !site.path().join("bucket/docs/head").exists(),
        "{error}"
    );
}

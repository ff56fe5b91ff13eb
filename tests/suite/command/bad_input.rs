use super::{ANIMALS, Folder};

/// Checks that `arguments` fail with `message`, on a pile that exists and on a new one.
fn refused(folder: &Folder, arguments: &str, message: &str) {
    let before = folder.read("a.pile");
    for pile in ["a.pile", "new.pile"] {
        folder.fails(&format!("index {pile} {arguments}"), 1, message);
    }
    assert_eq!(folder.read("a.pile"), before);
    assert!(!folder.path("new.pile").exists());
}

#[test]
fn a_bad_document_is_named_by_file_line_and_cause() {
    let folder = Folder::indexed();
    let cases = [
        (r#"{"_id": "x", "text": "cut"#, "bad.jsonl, line 4: invalid JSON at column 25"),
        (r#"[1, 2]"#, "bad.jsonl, line 4: expected a JSON object"),
        (
            r#"{"_id": "lion"}"#,
            "bad.jsonl, line 4: the id \"lion\" is repeated from bad.jsonl, line 2",
        ),
        (r#"{"text": "x"}"#, "bad.jsonl, line 4: the id field \"_id\" is missing"),
        (r#"{"_id": "x", "text": {}}"#, "bad.jsonl, line 4: the field \"text\" must be text"),
    ];
    for (line, message) in cases {
        folder.write("bad.jsonl", format!("{ANIMALS}{line}\n"));
        refused(&folder, "bad.jsonl --text text", message);
    }
    refused(&folder, "absent.jsonl", "absent.jsonl: No such file");
    refused(&folder, "animals.jsonl --text titel", "no field \"titel\"; the fields are \"_id\"");
}

#[test]
fn a_bad_vector_is_named_by_file_row_and_cause() {
    let folder = Folder::indexed();
    let cases: [(&[[f32; 2]], _); 5] = [
        (&[[1.0, 0.0]; 2], "bad.npy: there are 2 vectors, but 3 documents"),
        (&[[1.0, 0.0]; 4], "bad.npy: there are 4 vectors, but 3 documents"),
        (
            &[[1.0, 0.0], [0.0, f32::NAN], [1.0, 0.0]],
            "row 1 (counting from 0): element 1 of the vector is NaN",
        ),
        (&[[1.0, 0.0], [1.0, 0.0], [f32::INFINITY, 0.0]], "bad.npy, row 2"),
        (&[[0.0, 0.0]; 3], "row 0 (counting from 0): the vector is all zeros"),
    ];
    for (rows, message) in cases {
        folder.write_vectors("bad.npy", rows);
        refused(&folder, "animals.jsonl --vectors bad.npy", message);
    }
    let whole = folder.read("animals.npy");
    folder.write("bad.npy", &whole[..whole.len() - 1]);
    refused(&folder, "animals.jsonl --vectors bad.npy", "need 24 bytes, but 23 follow");
    for (descr, shape, message) in [
        ("<c8", "(3, 1)", "expected floats or integers of up to 8 bytes, but found <c8"),
        ("<f4", "(3, 1, 2)", "the shape is [3, 1, 2]"),
        ("<f4", "()", "the shape is []"),
        ("<f4", "(-3, 2)", "does not describe a plain array"),
    ] {
        folder.write("bad.npy", super::npy(descr, false, shape, &[1; 24]));
        refused(&folder, "animals.jsonl --vectors bad.npy", message);
    }
    refused(&folder, "animals.jsonl --vectors animals.jsonl", "animals.jsonl: not a .npy file");

    folder.write_vectors("q.npy", &[[1.0, 0.0, 0.0]]);
    let message =
        "q.npy, row 0 (counting from 0): the vector has 3 dimensions, but the index has 2";
    folder.fails("search a.pile --vector q.npy", 1, message);
}

#[test]
fn a_file_that_is_no_pile_is_never_written() {
    let folder = Folder::new();
    for line in
        ["index animals.jsonl animals.jsonl", "search animals.jsonl x", "verify animals.jsonl"]
    {
        folder.fails(line, 1, "animals.jsonl is not a pile");
    }
    assert_eq!(folder.read("animals.jsonl"), ANIMALS.as_bytes());
}

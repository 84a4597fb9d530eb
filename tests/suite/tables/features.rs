//! The columns that are clustered when none is named.

use super::*;

/// The table of [`numbers`], with one more column in front.
fn with_column(name: &str, value: impl Fn(usize) -> String) -> String {
    format!(
        "{name},a,b,c\n{}",
        lines(|row| format!("{},", value(row))).concat()
    )
}

#[test]
fn ids_are_left_out_and_measures_are_not() {
    let counter: fn(usize) -> String = |row| (row + 1).to_string();
    let grade: fn(usize) -> String = |row| (row % 5).to_string();
    let scattered: fn(usize) -> String = |row| (row * 37 % 101).to_string();
    let long: fn(usize) -> String = |row| (900_000 - row * row * 31).to_string();
    let fraction: fn(usize) -> String = |row| format!("{row}.5");
    let zeros: fn(usize) -> String = |row| format!("{:05}", row % 3 * 2100);
    for (name, value, is_id) in [
        ("id", grade, true),
        ("store_id", grade, true),
        ("CustomerID", scattered, true),
        ("Postal Code", long, true),
        ("invoice no.", scattered, true),
        ("account_number", long, true),
        ("CUSTOMERID", long, true),
        ("politycode", grade, true),
        ("casenum", long, true),
        ("serial_number", scattered, true),
        ("X", counter, true),
        ("anything", counter, true),
        ("area", zeros, true),
        ("num", grade, false),
        ("key", grade, false),
        ("NO", fraction, false),
        ("COVID", scattered, false),
        ("price index", scattered, false),
        ("Number", long, false),
        ("lines of code", scattered, false),
        ("age", counter, false),
        ("x", counter, false),
        ("income", long, false),
    ] {
        let table = with_column(name, value);
        let expected = if is_id {
            "a|b|c".into()
        } else {
            format!("{name}|a|b|c")
        };
        assert_eq!(names(&read(&table)), expected);
        let named = read_with(&table, |options| {
            options.columns = vec![name.into(), "a".into()]
        });
        assert_eq!(names(&named.unwrap()), format!("{name}|a"));
    }
    assert!(refusal("user_id,item_id\n1,7\n2,9\n").contains("--columns"));
    let weights = String::from_iter((1..30).map(|weight| format!("{weight}\n")));
    assert_eq!(read(&weights).rows.nrows(), 29);
}

#[test]
fn a_small_shard_has_the_ids_of_the_first() {
    let folder = Folder::new();
    let record = |row: usize| format!("{{\"case\":{row},\"a\":{}}}\n", row % 4);
    folder.write("0.jsonl", String::from_iter((0..20).map(record)));
    folder.write("1.jsonl", record(20));
    let summary = folder.json("kmeans 0.jsonl 1.jsonl -k 2");
    assert_eq!(
        (&summary["rows"], &summary["dims"]),
        (&21.into(), &1.into())
    );
}

#[test]
fn a_kept_column_is_not_clustered_and_keeping_all_changes_no_label() {
    let folder = Folder::new();
    folder.write(
        "t.csv",
        with_column("outcome", |row| (row % 2 * 6).to_string()),
    );
    let run = |flags: &str, out: &str| {
        let summary = folder.json(&format!("kmeans t.csv -k 2 -o {out} {flags}"));
        (
            summary["dims"].clone(),
            folder.read(&format!("{out}/labels.npy")),
        )
    };
    let (all, without) = (run("", "all"), run("--exclude outcome", "without"));
    assert!(all.0 == 4 && without.0 == 3);
    assert_eq!(run("--keep outcome", "kept"), without);
    assert_eq!(run("--keep all", "kept_all"), all);
    assert_eq!(run("--keep outcome --columns outcome,a,b,c", "named"), all);
    folder.fails("kmeans t.csv -k 2 --keep 1-4 -o none", 1, &["--columns"]);
}

#[test]
fn of_several_lists_the_embedding_is_taken_or_the_user_is_asked() {
    let table =
        |header: &str| format!("{header}\n\"[1,2,3]\",\"[4,5,6,7]\"\n\"[2,3,4]\",\"[5,6,7,9]\"\n");
    for (header, dims) in [
        ("embedding,input_ids", 3),
        ("box,textEmbedding", 4),
        ("attention_mask,hidden", 4),
    ] {
        assert_eq!(read(&table(header)).rows.ncols(), dims, "{header}");
    }
    for header in ["left,right", "text_embedding,image_embedding"] {
        let first = header.split(',').next().unwrap();
        assert!(refusal(&table(header)).contains(&format!("--columns {first}")));
    }
    let joined = read_with(&table("l,r"), |options| {
        options.columns = vec!["1-2".into()]
    });
    assert_eq!(joined.unwrap().rows.ncols(), 7);
}

#[test]
fn money_and_percentages_are_numbers_in_one_unit() {
    let found =
        read("visits,revenue,margin,member\n3,\"$1,200.50\",12%,TRUE\n4,($5.00),7.5%,FALSE\n");
    assert_eq!(
        found.rows,
        ndarray::array![[3.0, 1200.5, 12.0], [4.0, -5.0, 7.5]]
    );
    let mixed = refusal("a,price\n1,$5\n2,$6\n4,€7\n");
    assert!(mixed.contains("line 4, column price") && mixed.contains("another currency"));
}

#[test]
fn a_list_of_edges_is_no_table_of_measures() {
    let folder = Folder::new();
    let edges = String::from_iter((0..30).map(|row| format!("{},{}\n", row * 7 % 13, row % 11)));
    folder.write("numbers.csv", format!("source,target\n{edges}"));
    folder.write("names.csv", "From,To,Weight\na,b,1\nb,c,2\nc,a,4\n");
    for name in ["numbers.csv", "names.csv"] {
        folder.fails(&format!("leiden {name}"), 1, &["graph leiden"]);
    }
    assert_eq!(
        folder.json("kmeans numbers.csv -k 2 --columns 1-2")["rows"],
        30
    );
}

#[test]
fn many_lists_in_a_json_object_could_be_rows_or_columns() {
    let folder = Folder::new();
    let words = (0..40).map(|word| (format!("w{word}"), vec![f64::from(word), 0.5, 1.5].into()));
    folder.write(
        "words.json",
        serde_json::Value::Object(words.collect()).to_string(),
    );
    for (advice, rows) in [("--transpose", 40), ("--columns 1-40", 3)] {
        folder.fails("kmeans words.json -k 2", 1, &[advice]);
        assert_eq!(
            folder.json(&format!("kmeans words.json -k 2 {advice}"))["rows"],
            rows
        );
    }
}

#[test]
fn a_model_remembers_what_stands_for_a_missing_value() {
    let folder = Folder::new();
    folder.write("t.csv", "a,b\n1,1\n2,2\n9,9\n10,10\n-999,10\n");
    folder.json("kmeans t.csv -k 2 --na-values=-999 --missing mean -o fit");
    folder.write(
        "stored.json",
        include_str!("../../formats/model-v3-na-values.json"),
    );
    for model in ["fit", "stored.json"] {
        folder.fails(
            &format!("predict {model} t.csv -o new.csv"),
            1,
            &["-999", "--missing"],
        );
        folder.json(&format!("predict {model} t.csv --missing mean -o new.csv"));
        let labels = folder.text("new.csv");
        let labels = Vec::from_iter(labels.lines().skip(1));
        assert!(labels[4] == labels[3] && labels[4] != labels[0], "{model}");
    }
}

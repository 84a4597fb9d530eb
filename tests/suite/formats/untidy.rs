//! Text in which a row or a value could vanish or appear unannounced.

use super::*;

/// The rows, and all that the user is told.
fn told(text: &str, set: impl FnOnce(&mut ReadOptions)) -> (Array2<f64>, Vec<String>, String) {
    let mut options = ReadOptions::default();
    set(&mut options);
    let Read { rows, columns } = read_named("table.txt", text, &options).unwrap();
    let said = [columns.notes, columns.warnings].concat().join("\n");
    (rows, columns.names.unwrap_or_default(), said)
}

/// The lines of the fixture, each between what `around` gives for its number.
fn lines(delimiter: &str, around: impl Fn(usize) -> (String, String)) -> String {
    let line = |(number, row): (usize, ndarray::ArrayView1<'_, f64>)| {
        let (before, after) = around(number);
        let cells = Vec::from_iter(row.iter().map(|value| format!("{value:.2}")));
        format!("{before}{}{after}\n", cells.join(delimiter))
    };
    fixture_rows().outer_iter().enumerate().map(line).collect()
}

fn named_lines(delimiter: &str) -> String {
    lines(delimiter, |row| {
        (format!("r{row}{delimiter}"), String::new())
    })
}

#[test]
fn numbers_can_be_a_header() {
    for header in [
        "2021,2020,2019",
        "1990,2000,2005",
        "0,30,120",
        "400,450,500",
    ] {
        let (rows, names, said) = told(&format!("name,{header}\n{}", named_lines(",")), |_| ());
        assert_eq!((rows, names.join(",")), (fixture_rows(), header.into()));
        assert!(said.contains("--header no"));
    }
    let bare = lines(",", |_| Default::default());
    for doubtful in ["400.5,402.5,404.5", "0.1,1.0,10.0"] {
        let refusal = read(format!("{doubtful}\n{bare}")).err();
        assert!(refusal.unwrap().contains("--header yes"));
    }
    assert_eq!(
        told(&format!("\"2.5\",\"1\",\"7\"\n{bare}"), |_| ()).0,
        fixture_rows()
    );
    let (rows, _, said) = told(&bare, |_| ());
    assert_eq!((rows, said), (fixture_rows(), String::new()));
}

#[test]
fn two_rows_of_names_are_joined_where_one_would_repeat() {
    let (rows, names, _) = told(
        &format!(",left,,right\nname,size,weight,size\n{}", named_lines(",")),
        |_| (),
    );
    assert_eq!(
        (rows, names.join(",")),
        (fixture_rows(), "left size,left weight,right size".into())
    );
}

#[test]
fn only_names_are_skipped_above_the_rows() {
    let rows = named_lines(",");
    let (found, names, _) = told(&format!(",x,x,y\n,2020,2021,2020\nid,,,\n{rows}"), |_| ());
    assert_eq!((found, &*names[1]), (fixture_rows(), "x 2021"));
    let refusal = read(format!("name,a,b,c\nr,unknown,unknown,unknown\n{rows}")).err();
    assert!(refusal.unwrap().contains("--na-values"));
}

#[test]
fn any_word_can_start_a_vector() {
    let words = [
        "the", "\"", "#", "of", "3", "//", "and", "'", "to", "new york", "in", "total",
    ];
    let glove = lines(" ", |row| (format!("{} ", words[row]), " ".into()));
    for text in [glove.clone(), format!("12 3\n{glove}")] {
        let mut options = ReadOptions::default();
        options.keep = vec!["word".into()];
        let found = read_named("x.vec", text, &options).unwrap();
        let mut kept = found.columns.kept.rows();
        assert_eq!(found.rows, fixture_rows());
        assert_eq!(words.map(|_| kept.next_row().unwrap()[0].clone()), words);
    }
    assert!(
        read(format!("13 3\n{glove}"))
            .err()
            .unwrap()
            .contains("promises 13")
    );
}

#[test]
fn a_quote_that_never_closes_swallows_nothing() {
    let rows = lines("\t", |row| {
        (
            format!("{}x\t", if row % 5 == 1 { "\"" } else { "" }),
            String::new(),
        )
    });
    assert_eq!(
        told(&format!("name\ta\tb\tc\n{rows}"), |_| ()).0,
        fixture_rows()
    );
}

#[test]
fn missing_values_have_many_spellings() {
    let text = "name\ta\tb\tempty\nA\t1\t2.5 e\t\nB\t:\t3\t\nC\t..\t4\t\n\
        D\t#DIV/0!\t5\t\nE\tunknown\t6\t\nF\t-999\t7\t\nG\t8\t9\t\n";
    let (rows, _, said) = told(text, |options| {
        options.missing = Missing::Drop;
        options.na_values = vec!["unknown".into(), "-999".into()];
    });
    assert_eq!(rows, array![[1.0, 2.5], [8.0, 9.0]]);
    assert!(said.contains("no values are left out: empty") && said.contains("flag them: 1"));
}

#[test]
fn truth_values_are_read_when_named() {
    let text =
        "visits,revenue,\"margin, net\",member\n3,\"$1,200.50\",12%,TRUE\n4,($5.00),7.5%,FALSE\n";
    let (rows, _, said) = told(text, |_| ());
    assert!(rows.ncols() == 3 && said.contains("names them, are left out: member"));
    let all = "visits,revenue,margin, net,member"
        .split(',')
        .map(Into::into)
        .collect();
    let (rows, _, said) = told(text, |options| options.columns = all);
    assert_eq!(
        rows,
        array![[3.0, 1200.5, 12.0, 1.0], [4.0, -5.0, 7.5, 0.0]]
    );
    assert!(said.contains("12% is read as 12"));
}

#[test]
fn arff_has_comments_quotes_and_sparse_rows() {
    let text = "% about\n@RELATION r\n@attribute 'a b' REAL\n@attribute class {1,2}\n\
        @attribute c\tinteger\n@attribute note string\n\n@DATA\n% first\n\
        1.5, 1, 2, 'x, \\'y'\n{2 7, 3 z}\n?,2,3,?\n";
    let (rows, names, _) = told(text, |options| options.missing = Missing::Drop);
    assert_eq!(
        (rows, names.join("|")),
        (array![[1.5, 2.0], [0.0, 7.0]], "a b|c".into())
    );
}

#[test]
fn json_records_need_not_be_alike() {
    let text = "{\"id\":\"7\",\"a\":1,\"size\":{\"w\":2}}\n{\"size\":{\"w\":4},\"a\":3}\n\
        {\"a\":NaN,\"size\":{\"w\":5}}\n{\"a\":6}\n";
    let (rows, names, _) = told(text, |options| options.missing = Missing::Drop);
    assert_eq!(
        (rows, names.join("|")),
        (array![[1.0, 2.0], [3.0, 4.0]], "a|size.w".into())
    );
    assert!(read(text).err().unwrap().contains("record 3, column a"));
    let late = "{\"a\":1}\n".repeat(3000) + "{\"a\":1,\"b\":2}\n";
    assert!(read(&late).err().unwrap().contains("record 1, column b"));
    assert!(
        read("[[1,2],[3,4],[5]]")
            .err()
            .unwrap()
            .contains("record 3")
    );
}

#[test]
fn sparse_entries_come_in_any_order_and_any_number() {
    let symmetric =
        "%%MatrixMarket matrix coordinate real skew-symmetric\n% c\n3 3 2\n3 1 2.5\n2 1 1\n";
    assert_eq!(
        read(symmetric).unwrap().rows,
        array![[0.0, -1.0, -2.5], [1.0, 0.0, 0.0], [2.5, 0.0, 0.0]]
    );
    // More than are sorted at a time, column by column.
    let expected = data::normal(1000, 300, 1);
    let entry = |((column, row), value): ((usize, usize), &f64)| {
        format!("{} {} {value}\n", row + 1, column + 1)
    };
    let entries = String::from_iter(expected.t().indexed_iter().map(entry));
    let text = format!("%%MatrixMarket matrix coordinate real general\n1000 300 300000\n{entries}");
    assert_eq!(read(text).unwrap().rows, expected);
}

#[test]
fn libsvm_parts_and_later_files_share_their_columns() {
    let folder = Folder::new();
    folder.write("a.svm", "1 1:0.5 2:1.5\n0 1:9.5\n");
    folder.write("b.svm", "1 2:1.5 4:0.25\n");
    assert_eq!(folder.json("kmeans a.svm b.svm -k 2 -o out")["dims"], 4);
    assert_eq!(
        folder.json("predict out a.svm")["sizes"],
        serde_json::json!([1, 1])
    );
}

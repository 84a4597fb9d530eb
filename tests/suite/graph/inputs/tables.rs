//! Tables of edges that could be read in two ways.

use clusternor::graph::EdgeOptions;

use super::{assert_read, assert_refused, open, read};
use crate::support::program::{Folder, succeeded};

/// Each vertex's distance from `source`, as the program gives it with some flags.
fn distances(content: &str, source: &str, flags: &str) -> String {
    let folder = Folder::new();
    folder.write("a.txt", content);
    let output = folder.run(&format!(
        "graph distances a.txt --sources {source} -o - {flags}"
    ));
    let table = String::from_utf8(succeeded(output).stdout).unwrap();
    Vec::from_iter(table.lines().skip(1))
        .join(" ")
        .replace(".0", "")
        .replace('"', "")
}

#[test]
fn a_line_is_a_comment_only_if_it_cannot_be_an_edge() {
    let named = "a=0 b=1 c=2";
    assert_read(&[
        (
            "a.txt",
            "1 2\n#2 9\n% 4 5\n// 6 7\n2 3 # last\n",
            "1=0 2=1 3=2",
        ),
        ("a.txt", "# friends\na b\n# and some more\nb c\n", named),
        ("a.txt", "#made today\nsource target\na b\nb c\n", named),
        ("a.txt", "#source target\na b\nb c\n", named),
        (
            "a.csv",
            "# one, two\na,b\n# three, four\n#note,\nb,c\n",
            named,
        ),
        ("a.txt", "a b 1\n#TODO check this\nb c 1\n", named),
        (
            "a.tsv",
            "from\tto\tweight\na\tb\t1\n#\ta\t4\n",
            "#=0 a=4 b=5",
        ),
        ("a.txt", "% a\nb %\na c\n", "%=0 a=1 b=1 c=2"),
        ("a.csv", "#x,a\n#x,b\n#y,b\n", "#x=0 #y=2 a=1 b=1"),
        (
            "a.tsv",
            "%C3%85land\ta\na\tb\nb\tc\n",
            "%C3%85land=0 a=1 b=2 c=3",
        ),
    ]);
    for (text, line) in [
        ("a b\nb c\n#c a\n", 3),
        ("#c a\na b\nb c\n", 1),
        ("from to\n#c a\na b\nb c\n", 2),
    ] {
        assert_refused(&[("a.txt", text, &format!("line {line} is \"#c a\""))]);
        assert_eq!(distances(text, "a", "--comments yes"), "a,0 b,1 c,2");
        assert_eq!(distances(text, "a", "--comments no"), "#c,1 a,0 b,1 c,2");
    }
    let late = "a b\nb c\n".repeat(2000) + "% c\n";
    assert_refused(&[("a.txt", &late, "line 4001 is \"% c\"")]);
}

#[test]
fn columns_that_are_plainly_no_ends_are_asked_about() {
    let rows = |write: fn(usize) -> String| String::from_iter((0..9).map(write));
    let kinds = rows(|i| format!("g{i} binds g{}\n", i + 1));
    let numbered = rows(|i| format!("{i} {} {} {i}.5\n", 50 + i, 51 + i));
    let timed = rows(|i| format!("{} {} {}\n", 1_300_000_000 + 20 * i, i % 5, (i + 1) % 5));
    let members = rows(|i| format!("p{i},{},{},{}\n", i % 2, i / 5, i / 7));
    let measures = rows(|i| format!("{i}.25,{i}.5\n"));
    let people = rows(|i| format!("{i},n{i},{},x,y\n", 30 + i));
    assert_refused(&[
        ("a.txt", &kinds, "give --columns 1,3 or --columns 1,2"),
        ("a.txt", &numbered, "give --columns 2,3 or"),
        ("a.txt", &timed, "give --columns 2,3 or"),
        ("a.txt", "a b c\nb c\n", "give --columns"),
        ("a.csv", &format!(",golf,chess,choir\n{members}"), "matrix"),
        (
            "a.csv",
            &format!("who,golf,chess,choir\n{members}"),
            "matrix",
        ),
        ("a.txt", "0 2 0\n0 0 1\n1 0 0\n", "matrix"),
        (
            "a.csv",
            "trip,from_city,to_city\n7,1,2\n",
            "give --columns from_city,to_city",
        ),
        ("a.csv", "target,weight\na,1\nb,2\n", "may be no edge list"),
        ("a.csv", &measures, "may be no edge list"),
        (
            "a.csv",
            &format!("id,name,age,town,job\n{people}"),
            "may be no edge list",
        ),
    ]);
    assert!(distances(&kinds, "g0", "--columns 1,3").ends_with("g9,9"));
    assert!(distances(&numbered, "50", "--columns 2,3,4").ends_with("59,40.5"));
    assert_read(&[
        ("a.csv", "node1,node2,start,end\n1,2,10,20\n", "1=0 2=1"),
        ("a.csv", "start,end,source,target\n10,20,1,2\n", "1=0 2=1"),
    ]);
    // A path and a star whose weights are among their ids, and ratings.
    assert!(distances(&rows(|i| format!("{i} {} {}\n", i + 1, 9 - i)), "0", "").ends_with("9,45"));
    assert!(distances(&rows(|i| format!("0 {} {}\n", i + 1, i + 1)), "0", "").ends_with("9,9"));
    assert!(distances(&rows(|i| format!("u{i} film {}\n", i + 1)), "film", "").ends_with("u8,9"));
}

#[test]
fn a_first_row_that_may_be_no_edge_is_asked_about() {
    let headed = "von nach\na b\nb c\nc a\n";
    let sized = "5 4\n1 2\n2 3\n3 4\n1 5\n";
    assert_refused(&[
        ("a.txt", headed, "--header yes or --header no"),
        ("a.txt", sized, "--skip 1"),
    ]);
    assert_eq!(distances(headed, "a", "--header yes"), "a,0 b,1 c,1");
    assert_eq!(distances(sized, "4", "--skip 1"), "1,3 2,2 3,1 4,0 5,4");
    assert_eq!(distances(sized, "4", "--header no"), "1,2 2,2 3,1 4,0 5,1");
    assert_read(&[("a.txt", "start a\na b\nb end\n", "a=0 b=1 end=2 start=1")]);
}

#[test]
fn lines_at_either_end_can_be_skipped() {
    let text = "1 9 of 2020\n\n1 2\n2 3\nSource: our own survey\n\n";
    assert_eq!(
        distances(text, "1", "--skip 1 --skip-last 1"),
        "1,0 2,1 3,2"
    );
    let mut options = EdgeOptions::default();
    options.skip = 1;
    let message = read("a.txt", "x\n1 2\n2 3\n3 4\nSource: our own\n", &options).unwrap_err();
    assert!(
        message.contains("line 5 has 3 fields") && message.contains("--skip-last"),
        "{message}"
    );
    let message = read("a.gml", "graph [ ]", &options).unwrap_err();
    assert!(message.contains("leave out --skip"), "{message}");
}

#[test]
fn rows_may_differ_past_the_columns_that_are_named() {
    let text = "1 2 x\n2 3 x y z\n3 4 x\n";
    assert_refused(&[("a.txt", text, "line 2 has 5 fields")]);
    assert_eq!(distances(text, "1", "--columns 1,2"), "1,0 2,1 3,2 4,3");
    assert_eq!(
        distances("1: 2, 3\n3 4\n", "1", "--format adjacency"),
        "1,0 2,1 3,1 4,2"
    );
}

#[test]
fn the_column_that_is_advised_as_weights_is_a_measure() {
    let rows = (0..6).map(|i| format!("p{i},p{},{},0,19{i}0,{},0.{i}\n", i + 1, 77 * i, i * i));
    let text = format!(
        "node1,node2,link_id,fusion,year,papers,total_score\n{}",
        String::from_iter(rows)
    );
    let graph = open("a.csv", text, &EdgeOptions::default()).unwrap();
    let advice = graph.notes().last().unwrap();
    assert!(
        advice.ends_with("--columns node1,node2,total_score"),
        "{advice}"
    );
}

#[test]
fn quoted_names_are_exact_and_our_own_marks_are_undone() {
    assert_read(&[
        ("a.csv", "from,to\n\" a\", a\n", " a=0 a=1"),
        ("a.csv", "from,to,weight\n\" 1\",\"2 \",\" 3\"\n", "1=0 2=3"),
        (
            "a.csv",
            "source,target,part\n\"'=a\",b,0\nb,\"''=a\",1\n",
            "'=a=0 =a=2 b=1",
        ),
        ("a.csv", "source,target\n\"'=a\",b\n", "'=a=0 b=1"),
    ]);
}

#[test]
fn paths_follow_lengths_and_a_directed_column_and_no_name_is_cut_at_its_space() {
    let both = "source,target,weight,distance\na,b,9,1\nb,c,9,2\n";
    assert_eq!(distances(both, "a", ""), "a,0 b,1 c,3");
    let directed = "source,target,directed\na,b,True\nc,b,True\nb,d,False\n";
    assert_eq!(distances(directed, "d", "").split(' ').nth(1), Some("b,1"));
    assert!(!distances(directed, "a", "").contains("c,2"));

    let folder = Folder::new();
    folder.write("km.csv", "source,target,weight_km\na,b,9\nb,c,1\n");
    assert_eq!(folder.json("graph pagerank km.csv")["lengths"], true);
    folder.write("names.txt", "Ann Lee E1 {}\nAnn Lee E2 {}\nBo Ray E1 {}\n");
    folder.fails("graph leiden names.txt", 1, &["spaces", "--columns"]);
}

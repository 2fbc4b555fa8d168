//! `--metric`, and `--max-ratio` in a completion.

use super::Sandbox;

fn codes() -> Sandbox {
    Sandbox::new().with("codes.txt", "abcd\nabxd\nabcdef\nbcda\n")
}

#[test]
fn hits_under_another_metric_show_their_ratio_in_every_form() {
    let sandbox = codes();
    let search = |flags: &str| sandbox.run(&format!("search codes.txt {flags}"));
    assert_eq!(
        search("abcd --metric indel --max-ratio 0.2"),
        "query\tid\tdistance\ttext\tratio\nabcd\t1\t0\tabcd\t0\nabcd\t3\t2\tabcdef\t0.2\n"
    );
    assert_eq!(
        search("abcx abc --metric hamming --top 2 --keep-unmatched --output csv"),
        "query,id,distance,text,ratio\nabcx,1,1,abcd,0.25\nabcx,2,2,abxd,0.5\nabc,,,,\n"
    );
    assert_eq!(
        search("abc --metric indel --top 1 --output table"),
        "query  id  distance  text  ratio\nabc     1         1  abcd  0.143\n"
    );
    assert_eq!(
        search("abcx --metric hamming --top 1 --output jsonl"),
        "{\"query\":\"abcx\",\"hits\":[{\"id\":1,\"distance\":1,\"ratio\":0.25,\"text\":\"abcd\"}]}\n"
    );
    assert_eq!(
        search("abdc --metric levenshtein --transpositions"),
        search("abdc --transpositions")
    );
}

#[test]
fn pairs_under_another_metric_show_their_ratio() {
    let sandbox = codes().with("other.txt", "ab\n");
    assert_eq!(
        sandbox.run("join codes.txt --metric hamming --max-edits 2 --output csv"),
        "left,right,distance,left_text,right_text,ratio\n1,2,1,abcd,abxd,0.25\n"
    );
    assert_eq!(
        sandbox.run("join codes.txt --metric indel --max-ratio 0.2 --output jsonl"),
        "{\"left\":1,\"right\":3,\"distance\":2,\"ratio\":0.2,\"left_text\":\"abcd\",\"right_text\":\"abcdef\"}\n"
    );
    assert_eq!(
        sandbox
            .run("join other.txt codes.txt --metric hamming --top 1 --keep-unmatched --output csv"),
        "left,right,distance,left_text,right_text,ratio\n1,,,ab,,\n"
    );
}

#[test]
fn the_ratio_of_a_completion_is_over_the_query() {
    assert_eq!(
        codes().run("complete codes.txt zbx zbcd --max-ratio 0.25 --output csv"),
        "query,id,distance,text\nzbcd,1,1,abcd\nzbcd,3,1,abcdef\nzbcd,4,1,bcda\n"
    );
}

#[test]
fn transpositions_are_refused_before_any_input_is_read() {
    for command in ["search missing.txt ab", "join missing.txt --top 1"] {
        let outcome = codes().feed(&format!("{command} --metric indel --transpositions"), "");
        outcome.fails(2, &["--metric indel", "--transpositions"]);
    }
}

//! `--words` and `--metric words`.

use super::Sandbox;

fn firms() -> Sandbox {
    let firms = "Hartwell Motors Ltd\nO’Brien Bakery Ltd\nMotors, Hartwell (Ltd)\nAcme 1995\n";
    Sandbox::new().with("firms.txt", firms)
}

#[test]
fn a_plain_file_gets_its_words_unasked() {
    let sandbox = firms().with("orders.txt", "acme 1996\nnobody\n");
    assert_eq!(
        sandbox.run("search firms.txt bakery-obrien --metric words --fold loose --output csv"),
        "query,id,distance,text,ratio\nbakery-obrien,2,13,O’Brien Bakery Ltd,0.07142857142857142\n"
    );
    let join = "join orders.txt firms.txt --metric words --fold loose --top 1 --output csv";
    assert_eq!(sandbox.run(join).lines().nth(1), Some("1,4,1,acme 1996,Acme 1995,0.5"));
    assert_eq!(
        sandbox.run("join firms.txt --metric words --max-ratio 0 --groups --output tsv"),
        "group\tid\ttext\n1\t1\tHartwell Motors Ltd\n1\t3\tMotors, Hartwell (Ltd)\n"
    );
}

#[test]
fn an_index_needs_its_words_and_can_get_them_later() {
    let sandbox = firms();
    sandbox.run("build early firms.txt --words");
    sandbox.run("build late firms.txt");
    sandbox.feed("search late Acme --metric words", "").fails(1, &["late", "compact --words"]);
    sandbox.run("compact late --words");
    let [early, late] = ["early", "late"].map(|it| format!("search {it} Ltd Acme --metric words"));
    assert_eq!(sandbox.run(&early), sandbox.run(&late));
    assert_eq!(sandbox.run(&late).lines().count(), 5);
    sandbox.feed(&format!("{late} --max-edits 1"), "").fails(2, &["--max-ratio"]);
}

#[test]
fn a_table_colours_the_words_that_found_no_like_word() {
    let sandbox = firms();
    let search =
        "search firms.txt ltd,obrian,zork --metric words --fold loose --top 1 --output table";
    let mut command = sandbox.command(search);
    command.env("CLICOLOR_FORCE", "1").env_remove("NO_COLOR");
    let table = Sandbox::finish(command, "").succeeds();
    assert!(table.contains("ltd,obrian,\x1b[1;31mzork\x1b[0m "), "{table:?}");
    assert!(table.contains(" O’Brien \x1b[1;31mBakery\x1b[0m Ltd "), "{table:?}");
}

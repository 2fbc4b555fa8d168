//! Looks up each invoice's supplier, and then finds the invoices that name one supplier.
//!
//! Run it with `cargo run --example match_tables`.

use editdex::{MatchOptions, Matcher, Table};

const INVOICES: [&str; 4] =
    ["Sons, Hartley &", "Brigthwater Marine", "Quayside Florists", "HARTLEY & SONS"];
const SUPPLIERS: [&str; 3] = ["Hartley & Sons Ltd", "Brightwater Marine Ltd", "Old Mill Bakery"];

fn table_of(matcher: &Matcher, names: &[&str]) -> editdex::Result<Table> {
    let mut table = matcher.table();
    for name in names {
        table.push([*name], [])?;
    }
    Ok(table)
}

fn main() -> editdex::Result<()> {
    let matcher = MatchOptions::new().max_ratio("0.3".parse()?).start()?;

    let (invoices, suppliers) = (table_of(&matcher, &INVOICES)?, table_of(&matcher, &SUPPLIERS)?);
    for line in matcher.match_table(invoices, suppliers)? {
        let line = line?;
        let invoice = INVOICES[line.row as usize];
        match line.partner {
            Some(partner) => {
                println!("{invoice}: {} ({:.2})", SUPPLIERS[partner.id as usize], partner.ratio);
            }
            None => println!("{invoice}: no supplier is close"),
        }
    }

    for line in matcher.dedupe(table_of(&matcher, &INVOICES)?)? {
        let line = line?;
        println!("group {}: {}", line.group(), INVOICES[line.row as usize]);
    }
    Ok(())
}

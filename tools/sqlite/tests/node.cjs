// Uses the extension from Node: node node.cjs EXTENSION. It needs the package better-sqlite3.
const assert = require("node:assert");
const Database = require("better-sqlite3");

const database = new Database(":memory:");
database.loadExtension(process.argv[2]);
database.exec("CREATE VIRTUAL TABLE firms USING editdex(name, country FILTER, fold='case')");

// JavaScript's numbers are bound as doubles.
const insert = database.prepare("INSERT INTO firms(rowid, name, country, weight) VALUES (?, ?, ?, ?)");
const search = database.prepare("SELECT rowid FROM firms WHERE name MATCH ? AND top = ? AND country = ?").pluck();
database.transaction(() => {
  insert.run(1, "Acme", "AT", 1);
  insert.run(2, "Acne", "DE", 2);
})();
const failing = database.transaction(() => {
  insert.run(3, "Acmy", "DE", 9);
  assert.deepStrictEqual(search.all("ACME", 1, "DE"), [3]);
  insert.run(1, "again", "DE", 0);
});
assert.throws(failing, { code: "SQLITE_CONSTRAINT_ROWID" });
assert.deepStrictEqual(search.all("ACME", 1, "DE"), [2]);
database.close();

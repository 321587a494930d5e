#include "core/text/text.hpp"

#include <cmath>
#include <random>

#include "core/files/atomic_file.hpp"
#include "core/text/csv.hpp"
#include "support/catch.hpp"
#include "support/support.hpp"

namespace pellucid {
namespace {

using namespace std::string_literals;
using Rows = std::vector<Real3>;

std::string decoded(const std::string& bytes) {
  const testing::ScratchFolder folder;
  write_file(folder / "a.txt", bytes);
  return read_text_file(folder / "a.txt");
}

Rows points_in(const std::string& contents) {
  const testing::ScratchFolder folder;
  write_file(folder / "a.csv", contents);
  CsvReader table(folder / "a.csv", {{"z", "y", "x"}});
  Rows rows;
  for (CsvRow row; table.next(row);) {
    rows.push_back({table.number(row, table.column("z")), table.number(row, table.column("y")),
                    table.number(row, table.column("x"))});
  }
  return rows;
}

TEST_CASE("text is decoded whatever its encoding and line ends") {
  const std::string bytes = GENERATE(as<std::string>(), "5 µm\nb", "\xEF\xBB\xBF"s + "5 µm\r\nb",
                                     "5 \xB5m\rb", "\xFF\xFE\x35\0 \0\xB5\0m\0\r\0\n\0b\0"s,
                                     "\xFE\xFF\0\x35\0 \0\xB5\0m\0\n\0b"s, "5\0 \0\xB5\0m\0\n\0b\0"s);
  CHECK(decoded(bytes) == "5 µm\nb");
}

TEST_CASE("characters and line ends survive the boundaries of blocks") {
  const std::string padding(GENERATE(0, 1, 2, 3, 4), '.');
  std::string saved = padding;
  std::string expected = padding;
  for (int line = 0; line < 120000; ++line) {
    saved += "€\r\n";
    expected += "€\n";
  }
  CHECK((decoded(saved) == expected));
}

TEST_CASE("a file that ends in a legacy letter keeps it") { CHECK(decoded("caf\xE9") == "café"); }

TEST_CASE("what is not a text file is refused by name") {
  CHECK_THROWS_WITH(decoded("PK\3\4\0\0\0\0binary"s),
                    ContainsSubstring("a.txt") && ContainsSubstring("not a text file"));
  CHECK_THROWS_AS(read_text_file("/no/such/file"), InputError);
  CHECK_THROWS_AS(read_text_file(std::filesystem::temp_directory_path()), InputError);
}

TEST_CASE("markup is escaped") {
  CHECK(escape_markup("<a b=\"'\">&") == "&lt;a b=&quot;&#39;&quot;&gt;&amp;");
}

TEST_CASE("a table reads the same however it was saved") {
  const std::string saved = GENERATE(
      as<std::string>(), "z,y,x\n1.5,1234,-3\n", "Z , Y , X\r\n+1.5 , 1.234e3 , \u22123",
      "x;y;z\n-3;1234;1,5\n", "z;y;x\n1,5;1.234;-3\n", "z\ty\tx\n1,5\t1\u202F234\t-3\n",
      "z,y,x\n1.5,\"1,234\",-3\n", "\"z\",\"y\",\"x\"\n\"1,5\",\"1234\",\"-3\"\n",
      "sep=;\nz;y;x;;\n;;\n1.5;1234;-3;;\n\n", "Cells of mouse 3,,\n\nz,y,x\n1.5,1234,-3\n# the end\n",
      "# z y x\n1.5  1234 -3\n", "# columns are z y x\nz,y,x\n1.5,1234,-3\n",
      "note,z,y,x\n\"two\nlines, \"\"quoted\"\"\",1.5,1234,-3\n", "#,z,y,x\n#1,1.5,1234,-3\n");
  CAPTURE(saved);
  CHECK(points_in(saved) == Rows{{1.5, 1234, -3}});
}

TEST_CASE("an empty field or NA is no number, and no error") {
  const Rows rows = points_in("z,y,x\nn/a,,NA\n");
  CHECK(std::isnan(rows.at(0)[0]));
  CHECK(std::isnan(rows.at(0)[1]));
  CHECK(std::isnan(rows.at(0)[2]));
}

TEST_CASE("a table that cannot be read for certain is refused with its line") {
  CHECK_THROWS_WITH(points_in("z,y,x\n1,2,3\n1,\"1,234\",3\n"),
                    ContainsSubstring("line 3") && ContainsSubstring("may be"));
  CHECK_THROWS_WITH(points_in("z;y;x\n1;1.234;3\n"),
                    ContainsSubstring("line 2") && ContainsSubstring("may be"));
  CHECK_THROWS_WITH(points_in("z,y,x\n1,5,2,5,3,5\n"),
                    ContainsSubstring("line 2") && ContainsSubstring("6 values"));
  CHECK_THROWS_WITH(points_in("z,y,x\n\n1,two,3\n"),
                    ContainsSubstring("line 3") && ContainsSubstring("'two' in column 'y'"));
  CHECK_THROWS_WITH(points_in("z,y,x\n1,2,\"3\n"),
                    ContainsSubstring("line 2") && ContainsSubstring("never closed"));
  CHECK_THROWS_WITH(points_in("z,y,x,X\n"), ContainsSubstring("two columns are named 'x'"));
  CHECK_THROWS_WITH(points_in("1,2,3\n"), ContainsSubstring("'z,y,x'") && ContainsSubstring("'1,2,3'"));
  CHECK_THROWS_WITH(points_in(""), ContainsSubstring("empty"));
}

TEST_CASE("formulas are written as text, and numbers as numbers") {
  CsvText csv;
  csv.text("=1+1").text("-a, \"b\"").text("-1.5").text("+").integer(614454277).number(0.25).number(NAN);
  csv.thousandths(-0.0123).thousandths(11.9996).end_row();
  CHECK(csv.str() == "'=1+1,\"'-a, \"\"b\"\"\",-1.5,+,614454277,0.25,,-0.012,12.000\n");
}

TEST_CASE("any text that is written is read back") {
  constexpr std::string_view kLetters = "ab ,;\"\n\t#'";
  std::mt19937 random(7);
  std::vector<std::string> notes(30000);
  CsvText csv;
  csv.text("id").text("note").end_row();
  for (Index i = 0; i < std::ssize(notes); ++i) {
    for (auto length = random() % 30; length > 0; --length) notes[i] += kLetters[random() % kLetters.size()];
    notes[i] = trim(notes[i]);
    csv.integer(i).text(notes[i]).end_row();
  }
  const testing::ScratchFolder folder;
  write_file(folder / "a.csv", csv.str());
  CsvReader table(folder / "a.csv", {{"id", "note"}});
  std::vector<std::string> read;
  for (CsvRow row; table.next(row);) read.emplace_back(row[1]);
  CHECK((read == notes));
}

}  // namespace
}  // namespace pellucid

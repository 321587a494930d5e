#include "core/files/npy_header.hpp"

#include <charconv>
#include <fstream>

#include "core/runtime/error.hpp"
#include "core/text/text.hpp"

namespace pellucid {
namespace {

/// For the header, and for one field.
constexpr Index kMostNpyBytes = Index{1} << 20;

/// The header is a Python dictionary, such as {'descr': '<u2', 'fortran_order': False, 'shape': (6, 10), }.
class PythonLiteral {
 public:
  PythonLiteral(std::string_view text, const std::filesystem::path& file) : rest_(text), file_(file) {}

  [[noreturn]] void reject() const {
    throw InputError(
        "'{}' is damaged, or holds other things than numbers and plain records of numbers and text. Save it "
        "again with numpy.save.",
        file_.string());
  }

  bool takes(std::string_view word) {
    rest_ = trim(rest_);
    if (!rest_.starts_with(word)) return false;
    rest_.remove_prefix(word.size());
    return true;
  }
  void expect(std::string_view word) {
    if (!takes(word)) reject();
  }
  /// Calls `item` until `end`, with commas between.
  void items_until(std::string_view end, const auto& item) {
    for (; !takes(end); takes(",")) item();
  }

  std::string text() {
    const char quote = takes("'") ? '\'' : takes("\"") ? '"' : '\0';
    const std::size_t end = rest_.find(quote);
    if (quote == '\0' || end == std::string_view::npos) reject();
    std::string value(rest_.substr(0, end));
    rest_.remove_prefix(end + 1);
    return value;
  }

  Index count() {
    rest_ = trim(rest_);
    Index value = -1;
    rest_.remove_prefix(std::from_chars(rest_.data(), rest_.data() + rest_.size(), value).ptr - rest_.data());
    if (value < 0) reject();
    takes("L");  // Python 2's
    return value;
  }

  NpyHeader::Field field(std::string name) {
    const std::string code = text();
    if (code.size() < 3 || std::string_view("biufcSUV").find(code[1]) == std::string_view::npos) reject();
    const Index items = PythonLiteral(std::string_view(code).substr(2), file_).count();
    if (items > kMostNpyBytes) reject();
    return {std::move(name), code[1], code[1] == 'U' ? 4 * items : items, code[0] == '>'};
  }

 private:
  std::string_view rest_;
  const std::filesystem::path& file_;
};

}  // namespace

NpyHeader::NpyHeader(const std::filesystem::path& file) {
  std::ifstream stream(file, std::ios::binary);
  std::string start(kNpyMagic.size() + 2, '\0');
  stream.read(start.data(), std::ssize(start));
  std::uint32_t length = 0;
  stream.read(reinterpret_cast<char*>(&length), start[kNpyMagic.size()] == 1 ? 2 : 4);
  std::string dictionary(std::min<Index>(length, kMostNpyBytes), '\0');
  stream.read(dictionary.data(), std::ssize(dictionary));
  PythonLiteral literal(dictionary, file);
  if (!stream || !start.starts_with(kNpyMagic) || length > kMostNpyBytes) literal.reject();
  data_offset = stream.tellg();

  literal.expect("{");
  literal.items_until("}", [&] {
    const std::string key = literal.text();
    literal.expect(":");
    if (key == "fortran_order") {
      fortran_order = literal.takes("True");
      if (!fortran_order) literal.expect("False");
    } else if (key == "shape") {
      literal.expect("(");
      literal.items_until(")", [&] { shape.push_back(literal.count()); });
    } else if (literal.takes("[")) {
      literal.items_until("]", [&] {
        literal.expect("(");
        std::string name = literal.text();
        literal.expect(",");
        fields.push_back(literal.field(std::move(name)));
        literal.expect(")");
      });
    } else {
      fields.push_back(literal.field(""));
    }
  });
  if (fields.empty()) literal.reject();
}

}  // namespace pellucid

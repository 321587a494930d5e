#include "ingest/raw/nrrd_header.hpp"

#include <cmath>

#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "ingest/reader/limits.hpp"

namespace pellucid {
namespace {

/// Up to and including the first empty line, or else the whole file.
std::string header_text(const InputFile& file) {
  for (Index bytes = 4096; bytes <= limits::kHeaderBytes; bytes *= 16) {
    std::string text = file.text({0, bytes});
    const std::size_t end = std::min(text.find("\n\n"), text.find("\n\r\n"));
    if (end != std::string::npos) return text.substr(0, text.find('\n', end + 1) + 1);
    if (file.size() <= bytes) return text;
  }
  throw_damaged(file.path(),
                fmt::format("its header exceeds the limit of {} MiB", limits::kHeaderBytes >> 20));
}

/// Without comments and the user's own "key:=value" pairs, which may reuse a field's name.
std::string field_lines(std::string_view text) {
  std::string lines;
  for (const std::string_view line : split_text(text, "\r\n")) {
    const std::size_t colon = line.find(':');
    if (colon == std::string_view::npos || line.starts_with('#') || line.substr(colon).starts_with(":="))
      continue;
    lines.append(line).push_back('\n');
  }
  return lines;
}

/// Expands "slice%03d.raw 1 40 1". Empty if the words are not of that kind.
std::vector<std::string> numbered_names(const std::vector<std::string_view>& words) {
  if (words.size() < 4) return {};
  const std::size_t percent = words[0].find('%');
  const std::size_t letter = words[0].find('d', percent);
  const auto first = parse_integer(words[1]);
  const auto last = parse_integer(words[2]);
  const auto step = parse_integer(words[3]);
  if (letter == std::string_view::npos || !first || !last || !step || *step == 0) return {};
  const Index width = parse_integer(words[0].substr(percent + 1, letter - percent - 1)).value_or(1);
  const Index count = (*last - *first) / *step + 1;
  if (width < 1 || width > 20 || count < 1 || count > limits::kAxis) return {};
  std::vector<std::string> names(count);
  for (Index i = 0; i < count; ++i) {
    names[i] = fmt::format("{}{:0{}}{}", words[0].substr(0, percent), *first + i * *step, width,
                           words[0].substr(letter + 1));
  }
  return names;
}

}  // namespace

NrrdHeader::NrrdHeader(const InputFile& file)
    : file_(file.path()), text_(header_text(file)), fields_(field_lines(text_), ':') {}

std::string_view NrrdHeader::operator[](const std::string& name) const {
  std::string joined = name;
  std::erase(joined, ' ');
  return fields_[name].empty() ? fields_[joined] : fields_[name];
}

void NrrdHeader::reject(const std::string& name) const {
  throw InputError(
      "'{}': the NRRD field '{}' is missing, not valid or beyond what can be read ('{}'). Correct "
      "the header, or export the image again.",
      file_.string(), name, (*this)[name].substr(0, 100));
}

Index NrrdHeader::integer(const std::string& name) const {
  const std::optional<Index> value = (*this)[name].empty() ? 0 : parse_integer((*this)[name]);
  if (!value) reject(name);
  return *value;
}

std::vector<Index> NrrdHeader::sizes() const {
  std::vector<Index> sizes;
  for (const std::string_view word : split_text((*this)["sizes"], " \t")) {
    sizes.push_back(parse_integer(word).value_or(0));
    if (sizes.back() < 1) reject("sizes");
  }
  if (sizes.empty() || sizes.size() > 16) reject("sizes");
  if (std::ssize(sizes) != integer("dimension")) reject("dimension");
  return sizes;
}

SampleFormat NrrdHeader::sample_format() const {
  using Kind = SampleFormat::Kind;
  const std::string type = to_lower((*this)["type"]);
  const auto has = [&](std::string_view part) { return type.find(part) != std::string::npos; };
  if (type == "float" || type == "double") return {Kind::kFloat, type == "float" ? 32 : 64};
  // Each integer type has up to seven spellings, such as "ushort", "unsigned short int" and "uint16_t".
  const Kind kind = type.starts_with('u') ? Kind::kUnsigned : Kind::kSigned;
  if (has("char") || has("int8")) return {kind, 8};
  if (has("short") || has("int16")) return {kind, 16};
  if (has("longlong") || has("long long") || has("int64")) return {kind, 64};
  if (has("int32") || (type.ends_with("int") && !has("long"))) return {kind, 32};
  reject("type");
}

std::vector<std::optional<Real3>> NrrdHeader::directions() const {
  std::vector<std::optional<Real3>> directions;
  for (std::string_view rest = (*this)["space directions"]; !rest.empty(); rest = trim(rest)) {
    if (to_lower(rest.substr(0, 4)) == "none") {
      directions.emplace_back();
      rest.remove_prefix(4);
      continue;
    }
    const std::size_t end = rest.find(')');
    if (!rest.starts_with('(') || end == std::string_view::npos) reject("space directions");
    std::vector<double> vector = parse_numbers(rest.substr(1, end - 1), ",");
    if (vector.empty()) reject("space directions");
    vector.resize(3);
    // pynrrd writes "none" as NaNs.
    directions.push_back(std::isnan(vector[0]) ? std::optional<Real3>()
                                               : Real3{vector[0], vector[1], vector[2]});
    rest.remove_prefix(end + 1);
  }
  if (!directions.empty() && directions.size() != sizes().size()) reject("space directions");
  directions.resize(sizes().size());
  return directions;
}

std::vector<std::string> NrrdHeader::quoted(const std::string& name) const {
  const std::string_view text = (*this)[name];
  std::vector<std::string> strings;
  if (text.find('"') == std::string_view::npos) {
    for (const std::string_view word : split_text(text, " \t")) strings.emplace_back(word);
    return strings;
  }
  bool inside = false;
  for (const char letter : text) {
    if (letter == '"') {
      inside = !inside;
      if (inside) strings.emplace_back();
    } else if (inside) {
      strings.back() += letter;
    }
  }
  return strings;
}

std::vector<std::filesystem::path> NrrdHeader::data_files() const {
  const std::string_view field = (*this)["data file"];
  const std::vector<std::string_view> words = split_text(field, " \t");
  if (words.empty()) return {};
  std::vector<std::string> names = numbered_names(words);
  if (words[0] == "LIST") {
    bool listed = false;
    for (const std::string_view line : split_text(text_, "\r\n")) {
      if (listed) names.emplace_back(line);
      listed = listed || (to_lower(line).starts_with("data") && line.ends_with(field));
    }
    if (names.empty()) reject("data file");
  }
  if (names.empty()) names.emplace_back(field);
  std::vector<std::filesystem::path> files;
  files.reserve(names.size());
  for (const std::string& name : names) files.push_back(file_.parent_path() / name);
  return files;
}

}  // namespace pellucid

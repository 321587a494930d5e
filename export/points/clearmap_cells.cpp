#include <fmt/format.h>

#include <cstring>

#include "core/files/npy_header.hpp"
#include "core/text/line_reader.hpp"
#include "export/points/cell_tables.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

std::vector<std::string_view> between_commas(std::string_view line) {
  std::vector<std::string_view> parts;
  for (std::size_t at = 0; at <= line.size(); at += parts.back().size() + 1)
    parts.push_back(line.substr(at, line.find(',', at) - at));
  return parts;
}

/// The header is a comment of initials, so the raw x, y, z come again for ClearMap's atlas. Nothing is
/// quoted, though structures' names hold commas.
class ClearMapCsv final : public CellTable {
 public:
  explicit ClearMapCsv(const fs::path& path) : CellTable(path), lines_(path) {
    std::vector<std::string> names;
    for (const std::string_view name : between_commas(lines_.next().value_or("#").substr(1))) {
      if (trim(name) == "n" || trim(name) == "name") name_column_ = std::ssize(names);
      names.emplace_back(trim(name));
    }
    name_columns(names);
  }

  bool next(CsvRow& row) override {
    std::optional<std::string_view> line;
    while ((line = lines_.next()) && (trim(*line).empty() || line->starts_with('#'))) {
    }
    if (!line) return false;
    const std::vector<std::string_view> parts = between_commas(*line);
    const Index surplus = std::ssize(parts) - header().size();
    if (surplus < 0 || (surplus > 0 && name_column_ < 0)) {
      throw InputError(
          "'{}', line {}: there are {} values, but the header names {} columns. Export the cells again.",
          file().string(), lines_.number(), parts.size(), header().size());
    }
    row.reset(lines_.number());
    for (auto part = parts.begin(); part != parts.end(); ++part) {
      const char* begin = part->data();
      if (row.size() == name_column_) part += surplus;
      row.add(trim({begin, part->data() + part->size()}));
    }
    return true;
  }

 private:
  LineReader lines_;
  Index name_column_ = -1;
};

template <class T>
T value_in(std::string_view bytes) {
  T value{};
  std::memcpy(&value, bytes.data(), std::min(sizeof value, bytes.size()));
  return value;
}

void append_utf8(std::string& text, std::uint32_t code) {
  if (code > 0x10ffff) code = 0xfffd;
  const int more = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  text += static_cast<char>(more == 0 ? code : (0xff80 >> more & 0xff) | code >> 6 * more);
  for (int part = more - 1; part >= 0; --part) text += static_cast<char>(0x80 | (code >> 6 * part & 0x3f));
}

/// Empty for a kind that a table cannot show.
std::string spell_field(const NpyHeader::Field& field, std::string bytes) {
  const Index word = field.kind == 'U' ? 4 : field.bytes;
  for (Index at = 0; field.big_endian && at < field.bytes; at += word)
    std::reverse(&bytes[at], &bytes[at] + word);
  if (field.kind == 'S') return bytes.substr(0, bytes.find('\0'));
  if (field.kind == 'f' && word == 4) return fmt::to_string(value_in<float>(bytes));
  if (field.kind == 'f' && word == 8) return fmt::to_string(value_in<double>(bytes));
  if (field.kind == 'u' || field.kind == 'b') return fmt::to_string(value_in<std::uint64_t>(bytes));
  if (field.kind == 'i' && word > 0) {
    bytes.resize(8, (bytes.back() & 0x80) != 0 ? '\xff' : '\0');
    return fmt::to_string(value_in<std::int64_t>(bytes));
  }
  std::string text;
  for (Index at = 0; field.kind == 'U' && at < field.bytes; at += 4) {
    const auto code = value_in<std::uint32_t>(std::string_view(bytes).substr(at));
    if (code == 0) break;
    append_utf8(text, code);
  }
  return text;
}

class NpyRecords final : public CellTable {
 public:
  explicit NpyRecords(const fs::path& path) : CellTable(path), array_(path), stream_(path, std::ios::binary) {
    if (!array_.has_records() || array_.shape.size() != 1) {
      throw InputError(
          "'{}' is an array without named fields. ClearMap's have x first and BrainGlobe's z, so the order "
          "cannot be "
          "told. Give ClearMap's cells.npy or cells.csv, or save a CSV file with the columns z,y,x.",
          path.string());
    }
    std::vector<std::string> names;
    names.reserve(array_.fields.size());
    for (const NpyHeader::Field& field : array_.fields) names.push_back(field.name);
    name_columns(names);
    stream_.seekg(array_.data_offset);
  }

  bool next(CsvRow& row) override {
    if (records_read_ == array_.shape[0]) return false;
    row.reset(++records_read_);
    for (const NpyHeader::Field& field : array_.fields) {
      std::string bytes(field.bytes, '\0');
      if (!stream_.read(bytes.data(), field.bytes)) {
        throw InputError("'{}' is truncated: it holds {} of its {} cells. Copy it again from its source.",
                         file().string(), records_read_ - 1, array_.shape[0]);
      }
      row.add(spell_field(field, std::move(bytes)));
    }
    return true;
  }

 private:
  NpyHeader array_;
  std::ifstream stream_;
  Index records_read_ = 0;
};

}  // namespace

bool is_clearmap_csv(std::string_view start) {
  const std::string_view header = start.substr(0, start.find('\n'));
  if (!header.starts_with("# x, y, z, ")) return false;
  const std::vector<std::string_view> names = between_commas(header.substr(1));
  return std::ranges::all_of(names, [](std::string_view name) { return trim(name).size() == 1; }) ||
         header.find(", xt, yt, zt") != std::string_view::npos;
}

std::unique_ptr<PointSource> open_clearmap_csv(const fs::path& file) {
  return std::make_unique<ClearMapCsv>(file);
}
std::unique_ptr<PointSource> open_npy_records(const fs::path& file) {
  return std::make_unique<NpyRecords>(file);
}

}  // namespace pellucid

#include "core/text/line_reader.hpp"
#include "export/points/cell_tables.hpp"

namespace pellucid {
namespace {

constexpr std::array<std::string_view, 4> kCandidateKeys{"z", "y", "x", "type"};
using Candidate = std::array<std::string, kCandidateKeys.size()>;

std::string_view unquoted(std::string_view text) {
  text = trim(text);
  const bool quoted = text.size() >= 2 && (text[0] == '"' || text[0] == '\'') && text.back() == text[0];
  return quoted ? text.substr(1, text.size() - 2) : text;
}

std::pair<std::string_view, std::string_view> key_and_value(std::string_view entry) {
  const std::size_t colon = std::min(entry.find(':'), entry.size());
  return {unquoted(entry.substr(0, colon)), unquoted(entry.substr(std::min(colon + 1, entry.size())))};
}

/// Takes "key: value", or "{key: value, ...}" without what is nested in it.
void note_entries(std::string_view text, Candidate& candidate) {
  const auto note = [&](std::string_view entry) {
    const auto [key, value] = key_and_value(entry);
    const auto* const known = std::ranges::find(kCandidateKeys, key);
    if (known != kCandidateKeys.end()) candidate[known - kCandidateKeys.begin()] = value;
  };
  if (!text.starts_with('{')) return note(text);
  int depth = 0;
  for (std::size_t at = 0, begin = 1; at < text.size(); ++at) {
    if (depth == 1 && (text[at] == ',' || text[at] == '}')) {
      note(text.substr(begin, at - begin));
      begin = at + 1;
    }
    depth += text[at] == '{' || text[at] == '[' ? 1 : text[at] == '}' || text[at] == ']' ? -1 : 0;
  }
}

/// The list `candidate_cells`, a line at a time: a YAML library would hold millions of cells at once.
class CellfinderYaml final : public CellTable {
 public:
  explicit CellfinderYaml(const std::filesystem::path& path) : CellTable(path), lines_(path) {
    name_columns({kCandidateKeys.begin(), kCandidateKeys.end()});
  }

  bool next(CsvRow& row) override {
    for (std::optional<std::string_view> line; (line = lines_.next());) {
      const std::string_view text = trim(*line);
      if (text.empty() || text.starts_with('#')) continue;
      const std::size_t indent = line->find_first_not_of(' ');
      if (in_list_ && text.starts_with('-') && (!open_ || indent < key_indent_)) {
        const bool finished = finish_candidate(row);
        open_.emplace();
        first_line_ = lines_.number();
        key_indent_ = std::min(line->find_first_not_of(' ', indent + 1), indent + 2);
        note_entries(trim(text.substr(1)), *open_);
        if (finished) return true;
      } else if (indent == 0) {
        note_heading(text);
      } else if (in_list_ && open_ && indent == key_indent_) {
        note_entries(text, *open_);
      }
    }
    if (finish_candidate(row)) return true;
    if (promised_ && *promised_ != static_cast<double>(count_)) {
      throw InputError(
          "'{}' lists {} of its {} candidates: it is cut short, or not laid out as BrainGlobe writes it. "
          "Save the cells again.",
          file().string(), count_, *promised_);
    }
    return false;
  }

  bool is_counted(const CsvRow& row) const override {
    return is_brainglobe_cell(row[kCandidateKeys.size() - 1]);
  }
  void log_assumptions(const Log& log) const override { warn_of_rejected(rejected_, file(), log); }

 private:
  void note_heading(std::string_view text) {
    const auto [key, value] = key_and_value(text);
    in_list_ = key == "candidate_cells";
    if (key == "num_candidates") promised_ = parse_number(value);
  }

  bool finish_candidate(CsvRow& row) {
    if (!open_) return false;
    row.reset(first_line_);
    for (const std::string& value : *open_) row.add(value);
    open_.reset();
    ++count_;
    rejected_ += is_counted(row) ? 0 : 1;
    return true;
  }

  LineReader lines_;
  bool in_list_ = false;
  std::optional<Candidate> open_;
  Index first_line_ = 0;
  std::size_t key_indent_ = 0;
  std::optional<double> promised_;
  Index count_ = 0, rejected_ = 0;
};

}  // namespace

bool is_cellfinder_yaml(std::string_view start) {
  return start.find("CellCounter_Marker_File") != std::string_view::npos &&
         start.find("candidate_cells") != std::string_view::npos;
}

std::unique_ptr<PointSource> open_cellfinder_yaml(const std::filesystem::path& file) {
  return std::make_unique<CellfinderYaml>(file);
}

}  // namespace pellucid

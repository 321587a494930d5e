#include <expat.h>

#include <cmath>
#include <deque>
#include <set>

#include "export/points/cell_tables.hpp"

namespace pellucid {
namespace {

/// Turns the markers of a Cell Counter file into rows of z, y, x and type.
class MarkerStream {
 public:
  explicit MarkerStream(const std::filesystem::path& file)
      : file_(file), source_(file), parser_(XML_ParserCreate("UTF-8"), XML_ParserFree) {
    XML_SetUserData(parser_.get(), this);
    XML_SetElementHandler(
        parser_.get(),
        [](void* self, const char* name, const char** /*attributes*/) {
          static_cast<MarkerStream*>(self)->start_element(name);
        },
        [](void* self, const char* name) { static_cast<MarkerStream*>(self)->end_element(name); });
    XML_SetCharacterDataHandler(parser_.get(), [](void* self, const char* text, int length) {
      static_cast<MarkerStream*>(self)->text_.append(text, length);
    });
  }

  bool next(CsvRow& row) {
    while (ready_.empty() && !finished_) parse_block();
    if (ready_.empty()) return false;
    row = std::move(ready_.front());
    ready_.pop_front();
    return true;
  }

  /// Of what has been read. BrainGlobe's tools give every file one name for its image, and Fiji the image's
  /// own.
  bool saved_by_fiji() const { return !image_.empty() && image_ != "placeholder.tif"; }
  /// Fiji starts with eight types, each a kind of cell, and has lately given them names.
  bool has_brainglobe_types() const {
    return image_ == "placeholder.tif" || (types_ == std::set<std::string>{"1", "2"} && !named_types_);
  }

 private:
  void parse_block() {
    std::string block;
    finished_ = !source_.append_to(block);
    if (XML_Parse(parser_.get(), block.data(), static_cast<int>(block.size()), finished_) != XML_STATUS_OK) {
      throw InputError("'{}', line {}: the XML is damaged or cut short ({}). Export the points again.",
                       file_.string(), XML_GetCurrentLineNumber(parser_.get()),
                       XML_ErrorString(XML_GetErrorCode(parser_.get())));
    }
    if (!root_.empty() && root_ != "CellCounter_Marker_File") {
      throw InputError(
          "'{}' is not Cell Counter XML: it holds <{}>. Export the points as CSV with the columns z,y,x.",
          file_.string(), root_);
    }
  }

  void start_element(std::string_view name) {
    if (root_.empty()) root_ = name;
    if (name == "Marker") coordinates_.fill({});
    text_.clear();
  }

  void end_element(std::string_view name) {
    if (name == "MarkerZ") coordinates_[0] = trim(text_);
    if (name == "MarkerY") coordinates_[1] = trim(text_);
    if (name == "MarkerX") coordinates_[2] = trim(text_);
    if (name == "Image_Filename") image_ = trim(text_);
    if (name == "Name") named_types_ = true;
    if (name == "Type") types_.insert(type_ = trim(text_));
    if (name != "Marker") return;
    CsvRow& row = ready_.emplace_back();
    row.reset(static_cast<Index>(XML_GetCurrentLineNumber(parser_.get())));
    for (const std::string& coordinate : coordinates_) row.add(coordinate);
    row.add(type_);
  }

  std::filesystem::path file_;
  TextReader source_;
  std::unique_ptr<XML_ParserStruct, decltype(&XML_ParserFree)> parser_;
  bool finished_ = false;
  bool named_types_ = false;
  std::string root_;
  std::string text_;
  std::string image_;
  std::string type_;
  std::set<std::string> types_;
  std::array<std::string, 3> coordinates_;
  std::deque<CsvRow> ready_;
};

class CellCounterPoints final : public CellTable {
 public:
  CellCounterPoints(const std::filesystem::path& path, const std::optional<VolumeInfo>& stack)
      : CellTable(path), markers_(path) {
    name_columns({"z", "y", "x", "type"});
    // What type 1 and plane 1 mean depends on the whole file.
    MarkerStream survey(path);
    Index first_type = 0;
    double lowest = INFINITY, highest = 0;
    for (CsvRow row; survey.next(row);) {
      first_type += row[kTypeColumn] == "1" ? 1 : 0;
      lowest = std::min(lowest, position(row)[0]);
      highest = std::max(highest, position(row)[0]);
    }
    rejected_ = survey.has_brainglobe_types() ? first_type : 0;
    // A script may name the image too, but only Fiji cannot write a plane 0.
    counts_from_one_ = survey.saved_by_fiji() && lowest >= 1;
    if (counts_from_one_ && stack && highest > static_cast<double>(stack->shape[0])) {
      throw InputError(
          "'{}' has a marker on slice {}, but the specimen has {} planes. Fiji counts each channel of a "
          "hyperstack as "
          "a slice: mark the cells on one channel of the raw stack.",
          path.string(), highest, stack->shape[0]);
    }
  }

  bool next(CsvRow& row) override {
    if (!markers_.next(marker_)) return false;
    row.reset(marker_.line());
    row.add(counts_from_one_ ? fmt::format("{}", position(marker_)[0] - 1) : marker_[0]);
    for (Index column = 1; column < marker_.size(); ++column) row.add(marker_[column]);
    return true;
  }
  bool is_counted(const CsvRow& row) const override { return rejected_ == 0 || row[kTypeColumn] != "1"; }
  void log_assumptions(const Log& log) const override {
    log.info("The planes in '{}' are counted from {}.", file().string(),
             counts_from_one_ ? "1, as Fiji does" : "0, as BrainGlobe does");
    warn_of_rejected(rejected_, file(), log);
  }

 private:
  static constexpr Index kTypeColumn = 3;

  MarkerStream markers_;
  CsvRow marker_;
  Index rejected_ = 0;
  bool counts_from_one_ = false;
};

}  // namespace

std::unique_ptr<PointSource> open_cell_counter(const std::filesystem::path& file,
                                               const std::optional<VolumeInfo>& stack) {
  return std::make_unique<CellCounterPoints>(file, stack);
}

}  // namespace pellucid

#include <expat.h>

#include <deque>
#include <set>

#include "export/points/point_source.hpp"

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

  /// Whether what has been read was written by BrainGlobe, which names no image, or follows its two types.
  /// Fiji's own files list eight types, each of them a kind of cell.
  bool follows_brainglobe() const {
    return image_ == "placeholder.tif" || types_ == std::set<std::string>{"1", "2"};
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
  std::string root_;
  std::string text_;
  std::string image_;
  std::string type_;
  std::set<std::string> types_;
  std::array<std::string, 3> coordinates_;
  std::deque<CsvRow> ready_;
};

class CellCounterPoints final : public PointSource {
 public:
  explicit CellCounterPoints(const std::filesystem::path& file) : file_(file), markers_(file) {
    for (const char* name : {"z", "y", "x", "type"}) header_.add(name);
    // What type 1 means depends on the types that follow it.
    MarkerStream survey(file);
    Index first_type = 0;
    for (CsvRow row; survey.next(row);) first_type += row[kTypeColumn] == "1" ? 1 : 0;
    rejected_ = survey.follows_brainglobe() ? first_type : 0;
  }

  const CsvRow& header() const override { return header_; }
  Index3 coordinate_columns() const override { return {0, 1, 2}; }
  bool next(CsvRow& row) override { return markers_.next(row); }
  Real3 position(const CsvRow& row) const override {
    Real3 position{};
    for (int axis = 0; axis < 3; ++axis) {
      const std::optional<double> value = parse_number(row[axis]);
      if (!value) {
        throw InputError(
            "'{}', line {}: the marker's {} is '{:.80}', which is not a number. Correct or remove it.",
            file_.string(), row.line(), header_[axis], row[axis]);
      }
      position[axis] = *value;
    }
    return position;
  }
  bool is_counted(const CsvRow& row) const override { return rejected_ == 0 || row[kTypeColumn] != "1"; }
  void log_assumptions(const Log& log) const override {
    if (rejected_ == 0) return;
    log.warn(
        "{} markers in '{}' have type 1, which to BrainGlobe means 'not a cell'. They are mapped, but left "
        "out of counts and densities.",
        rejected_, file_.string());
  }

 private:
  static constexpr Index kTypeColumn = 3;

  std::filesystem::path file_;
  MarkerStream markers_;
  CsvRow header_;
  Index rejected_ = 0;
};

}  // namespace

std::unique_ptr<PointSource> open_cell_counter(const std::filesystem::path& file) {
  return std::make_unique<CellCounterPoints>(file);
}

}  // namespace pellucid

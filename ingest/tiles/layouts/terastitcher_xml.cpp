// TeraStitcher's XML, from any of its steps. V, H and D are rows, columns and planes.

#include <regex>

#include "core/runtime/error.hpp"
#include "ingest/bytes/input_file.hpp"
#include "ingest/reader/header_values.hpp"
#include "ingest/reader/limits.hpp"
#include "ingest/tiles/layouts/layouts.hpp"

namespace pellucid::tiles {
namespace {

namespace fs = std::filesystem;

double number_in(pugi::xml_node node, const char* attribute) {
  return parse_number(node.attribute(attribute).value()).value_or(NAN);
}

std::vector<fs::path> files_of_stack(const fs::path& folder, const std::string& pattern,
                                     const fs::path& xml) {
  if (std::error_code ignored; !fs::is_directory(folder, ignored)) return {};
  std::vector<fs::path> files = page_files_in(folder);
  if (pattern.empty()) return files;
  // Its cost grows steeply with each repeat.
  const auto repeats = std::ranges::count_if(
      pattern, [](char letter) { return std::string_view("*+{?").find(letter) != std::string_view::npos; });
  if (std::ssize(pattern) > limits::kPatternLetters || repeats > limits::kPatternRepeats ||
      std::regex_search(pattern, std::regex(R"(\)[*+{]|\{[\d,]{4})"))) {
    throw InputError(
        "'{}' has an IMG_REGEX beyond the limit of {} letters and {} repeats, none of a group. Simplify it.",
        xml.string(), limits::kPatternLetters, limits::kPatternRepeats);
  }
  try {
    const std::regex wanted(pattern);
    std::erase_if(files,
                  [&](const fs::path& file) { return !std::regex_match(file.filename().string(), wanted); });
  } catch (const std::regex_error&) {
    throw_damaged(xml, fmt::format("its IMG_REGEX '{}' is no regular expression", pattern));
  }
  return files;
}

}  // namespace

Layout list_terastitcher(const Xml& xml, const fs::path& file) {
  const pugi::xml_node root = xml->child("TeraStitcher"), voxel = root.child("voxel_dims");
  const Real3 size{std::abs(number_in(voxel, "D")), std::abs(number_in(voxel, "V")),
                   std::abs(number_in(voxel, "H"))};
  Layout layout{.format = "TeraStitcher", .files = {file}};
  const auto stacks = root.child("STACKS").children("Stack");
  const auto folder_of = [](const fs::path& base, pugi::xml_node stack) {
    return named_from(base, stack.attribute("DIR_NAME").value());
  };
  // Its stacks_dir is seldom still true of a data set that has been copied, and may name the original.
  fs::path base = file.parent_path();
  std::error_code ignored;
  if (const fs::path stated = base / root.child("stacks_dir").attribute("value").value();
      fs::is_directory(stated, ignored) &&
      std::none_of(stacks.begin(), stacks.end(), [&](pugi::xml_node stack) {
        return !files_of_stack(folder_of(base, stack), stack.attribute("IMG_REGEX").value(), file).empty();
      })) {
    base = stated;
  }
  const bool is_placed = std::any_of(stacks.begin(), stacks.end(), [](pugi::xml_node stack) {
    return std::abs(number_in(stack, "ABS_V")) > 0 || std::abs(number_in(stack, "ABS_H")) > 0;
  });
  const pugi::xml_node pitch = root.child("mechanical_displacements");
  for (const pugi::xml_node stack : stacks) {
    const std::string pattern = stack.attribute("IMG_REGEX").value();
    std::vector<fs::path> files = files_of_stack(folder_of(base, stack), pattern, file);
    ListedTile tile{
        pattern.empty() || files.empty() ? stack.attribute("DIR_NAME").value()
                                         : files[0].lexically_relative(base.empty() ? "." : base).string(),
        "",
        is_placed ? Real3{number_in(stack, "ABS_D"), number_in(stack, "ABS_V"), number_in(stack, "ABS_H")}
                  : Real3{0, number_in(stack, "ROW") * std::abs(number_in(pitch, "V")) / size[1],
                          number_in(stack, "COL") * std::abs(number_in(pitch, "H")) / size[2]}};
    tile.voxel_size_um = stated_voxel_size(size);
    const pugi::xml_attribute planes = stack.attribute("Z_RANGES");
    tile.skipped = !planes.empty() && trim(planes.value()).empty();
    if (!tile.skipped && !files.empty())
      tile.open = [pages = std::move(files)](const ReadOptions& options) {
        return stack_numbered(pages, options.log);
      };
    layout.add(std::move(tile), file);
  }
  return layout;
}

}  // namespace pellucid::tiles

#include <pugixml.hpp>
#include <set>

#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "ingest/reader/header_values.hpp"
#include "ingest/reader/limits.hpp"
#include "ingest/tiff/ome.hpp"
#include "ingest/tiff/tiff_file.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// The child elements of that name, with any namespace prefix or none.
std::vector<pugi::xml_node> children(pugi::xml_node parent, std::string_view name) {
  std::vector<pugi::xml_node> found;
  for (const pugi::xml_node node : parent.children()) {
    const std::string_view full_name = node.name();
    if (full_name.substr(full_name.find(':') + 1) == name) found.push_back(node);
  }
  return found;
}

pugi::xml_node child(pugi::xml_node parent, std::string_view name) {
  const std::vector<pugi::xml_node> found = children(parent, name);
  return found.empty() ? pugi::xml_node() : found[0];
}

/// A null node unless the text is OME's.
pugi::xml_node load(pugi::xml_document& document, const std::string& xml, const fs::path& file) {
  if (!trim(xml).starts_with('<')) return {};
  const pugi::xml_parse_result result =
      document.load_buffer(xml.data(), xml.size(), pugi::parse_default, pugi::encoding_utf8);
  const pugi::xml_node root = child(document, "OME");
  if (!root.empty() && !result) {
    throw_damaged(
        file, fmt::format("its OME-XML is not valid at byte {} ({})", result.offset, result.description()));
  }
  return root;
}

Index count_attribute(pugi::xml_node node, const char* name, Index absent, const fs::path& file) {
  const pugi::xml_attribute attribute = node.attribute(name);
  const Index value = attribute.empty() ? absent : parse_integer(attribute.value()).value_or(-1);
  if (value < 0 || value > limits::kPages) {
    throw_damaged(file, fmt::format("its OME-XML has {}=\"{}\", but the limit is 0 to {}", name,
                                    attribute.value(), limits::kPages));
  }
  return value;
}

/// Names are relative to the XML's file, though some programs write a whole Windows path.
fs::path named_file(std::string_view name, const fs::path& file) {
  if (fs::path relative = file.parent_path() / name; name.find('\\') == std::string_view::npos)
    return relative;
  return file.parent_path() / name.substr(name.rfind('\\') + 1);
}

std::vector<OmeImage::Run> runs_of(pugi::xml_node pixels, const fs::path& file, std::string_view own_uuid) {
  std::vector<OmeImage::Run> runs;
  for (const pugi::xml_node data : children(pixels, "TiffData")) {
    const pugi::xml_node uuid = child(data, "UUID");
    const std::string_view name = uuid.attribute("FileName").value();
    OmeImage::Run run{name.empty() ? file : named_file(name, file), count_attribute(data, "IFD", 0, file),
                      count_attribute(data, "FirstZ", 0, file), count_attribute(data, "FirstC", 0, file)};
    std::error_code ignored;
    if (!own_uuid.empty() && trim(uuid.child_value()) == own_uuid && !fs::exists(run.file, ignored))
      run.file = file;
    const char* count_name = data.attribute("NumPlanes").empty() ? "PlaneCount" : "NumPlanes";
    if (!data.attribute(count_name).empty() || !data.attribute("IFD").empty()) {
      run.count = count_attribute(data, count_name, 1, file);
    }
    runs.push_back(run);
  }
  if (runs.empty()) runs.push_back({file});
  return runs;
}

OmeImage image_of(pugi::xml_node node, const fs::path& file, std::string_view own_uuid) {
  const pugi::xml_node pixels = child(node, "Pixels");
  OmeImage image;
  image.name = node.attribute("Name").value();
  Real3 size{};
  for (int axis = 0; axis < 3; ++axis) {
    const std::string letter(1, "ZYX"[axis]);
    image.shape[axis] = count_attribute(pixels, ("Size" + letter).c_str(), 1, file);
    size[axis] =
        parse_number(pixels.attribute(("PhysicalSize" + letter).c_str()).value()).value_or(0) *
        micrometres_per(pixels.attribute(("PhysicalSize" + letter + "Unit").c_str()).as_string("um"));
  }
  check_shape(image.shape, file);
  image.voxel_size_um = stated_voxel_size(size);
  image.time_points = count_attribute(pixels, "SizeT", 1, file);
  const std::string_view order = pixels.attribute("DimensionOrder").value();
  image.channels_alternate = order.find('C') < order.find('Z');

  image.channels = numbered_channels(count_attribute(pixels, "SizeC", 1, file), file);
  const std::vector<pugi::xml_node> channels = children(pixels, "Channel");
  if (!channels.empty()) image.samples = count_attribute(channels[0], "SamplesPerPixel", 1, file);
  if (image.samples < 1 || std::ssize(image.channels) % image.samples != 0) {
    throw_damaged(file, "SizeC in its OME-XML is not a multiple of SamplesPerPixel");
  }
  for (std::size_t i = 0; channels.size() == image.channels.size() && i < channels.size(); ++i) {
    const std::string_view name = channels[i].attribute("Name").value();
    if (!name.empty()) image.channels[i] = name;
  }
  image.runs = runs_of(pixels, file, own_uuid);
  return image;
}

bool is_companion(const fs::path& file) {
  const std::string extension = to_lower(file.extension().string());
  return extension == ".ome" || extension == ".xml";
}

/// XML that names one file alone means the file that it is in, whatever that is called now.
void follow_renaming(std::vector<OmeImage>& images, const fs::path& file) {
  std::set<fs::path> named;
  for (const OmeImage& image : images) {
    for (const OmeImage::Run& run : image.runs) named.insert(run.file);
  }
  if (named.size() > 1) return;
  for (OmeImage& image : images) {
    for (OmeImage::Run& run : image.runs) run.file = file;
  }
}

}  // namespace

std::optional<OmeMetadata> parse_ome(const std::string& xml, const fs::path& file) {
  pugi::xml_document document;
  pugi::xml_node root = load(document, xml, file);
  if (root.empty()) return std::nullopt;
  OmeMetadata metadata{file, {}};
  if (const pugi::xml_node elsewhere = child(root, "BinaryOnly"); !elsewhere.empty()) {
    metadata.file = named_file(elsewhere.attribute("MetadataFile").value(), file);
    if (std::error_code ignored; !fs::is_regular_file(metadata.file, ignored)) return metadata;
    root = load(
        document,
        is_companion(metadata.file) ? read_header_file(metadata.file) : TiffFile(metadata.file).description(),
        metadata.file);
  }
  for (const pugi::xml_node image : children(root, "Image")) {
    metadata.images.push_back(image_of(image, metadata.file, root.attribute("UUID").value()));
    if (std::ssize(metadata.images) * std::ssize(metadata.images.back().channels) > limits::kPages) {
      throw_damaged(metadata.file, "its OME-XML has images and channels beyond the limit");
    }
  }
  if (metadata.images.empty()) return std::nullopt;
  if (!is_companion(metadata.file)) follow_renaming(metadata.images, metadata.file);

  const auto unrelated = [&](const OmeImage& image) {
    return std::ranges::none_of(image.runs, [&](const OmeImage::Run& run) { return run.file == file; });
  };
  if (!std::ranges::all_of(metadata.images, unrelated)) std::erase_if(metadata.images, unrelated);
  return metadata;
}

}  // namespace pellucid

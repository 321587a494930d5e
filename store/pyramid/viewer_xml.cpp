#include "store/pyramid/viewer_xml.hpp"

#include <fmt/format.h>

#include <fstream>
#include <sstream>

#include "core/files/atomic_file.hpp"
#include "core/text/text.hpp"

namespace pellucid {
namespace {

constexpr const char* kDocument = R"(<?xml version="1.0" encoding="UTF-8"?>
<SpimData version="0.2">
  <BasePath type="relative">.</BasePath>
  <SequenceDescription>
    <ImageLoader format="bdv.hdf5">
      <hdf5 type="relative">{0}</hdf5>
    </ImageLoader>
    <ViewSetups>
      <ViewSetup>
        <id>0</id>
        <name>{1}</name>
        <size>{2} {3} {4}</size>
        <voxelSize>
          <unit>{5}</unit>
          <size>{6} {7} {8}</size>
        </voxelSize>
        <attributes>
          <illumination>0</illumination>
          <channel>0</channel>
          <tile>0</tile>
          <angle>0</angle>
        </attributes>
      </ViewSetup>
      <Attributes name="illumination"><Illumination><id>0</id><name>0</name></Illumination></Attributes>
      <Attributes name="channel"><Channel><id>0</id><name>0</name></Channel></Attributes>
      <Attributes name="tile"><Tile><id>0</id><name>0</name></Tile></Attributes>
      <Attributes name="angle"><Angle><id>0</id><name>0</name></Angle></Attributes>
    </ViewSetups>
    <Timepoints type="range">
      <first>0</first>
      <last>0</last>
    </Timepoints>
  </SequenceDescription>
  <ViewRegistrations>
    <ViewRegistration timepoint="0" setup="0">
      <ViewTransform type="affine">
        <Name>calibration</Name>
        <affine>{6} 0 0 0 0 {7} 0 0 0 0 {8} 0</affine>
      </ViewTransform>
    </ViewRegistration>
  </ViewRegistrations>
</SpimData>
)";

}  // namespace

std::filesystem::path viewer_xml_path(const std::filesystem::path& volume_file) {
  return std::filesystem::path(volume_file).replace_extension(".xml");
}

bool has_foreign_viewer_xml(const std::filesystem::path& volume_file) {
  const std::filesystem::path xml = viewer_xml_path(volume_file);
  if (std::error_code absent; !is_regular_file(xml, absent)) return exists(xml, absent);
  std::ifstream found(xml);
  std::istringstream ours(kDocument);
  std::string line;
  for (std::string pattern; std::getline(ours, pattern);) {
    if (!std::getline(found, line) || !line.starts_with(pattern.substr(0, pattern.find('{')))) return true;
  }
  return static_cast<bool>(std::getline(found, line));
}

void write_viewer_xml(const std::filesystem::path& volume_file, const VolumeInfo& info) {
  if (has_foreign_viewer_xml(volume_file)) return;
  const Real3 size = info.voxel_size_um.value_or(Real3{1, 1, 1});
  write_file(
      viewer_xml_path(volume_file),
      fmt::format(kDocument, escape_markup(volume_file.filename().string()),
                  escape_markup(volume_file.stem().string()), info.shape[2], info.shape[1], info.shape[0],
                  info.voxel_size_um ? "micrometer" : "pixel", size[2], size[1], size[0]));
}

}  // namespace pellucid

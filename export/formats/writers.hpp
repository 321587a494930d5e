#pragma once

#include "core/ontology.hpp"
#include "export/volumes/output_volume.hpp"

/// One writer for each format. All are collective, and what they write appears whole or not at all.
namespace pellucid {

/// A pyramid in BigDataViewer's layout, with its XML.
void write_hdf5(const OutputVolume& volume, const std::filesystem::path& file, const Provenance& provenance,
                const Context& context);

/// Pages with ImageJ's description; BigTIFF if the voxels alone would not fit a classic file.
void write_tiff(const OutputVolume& volume, const std::filesystem::path& file, const Context& context);
/// A folder of z00000.tif, z00001.tif and so on.
void write_tiff_planes(const OutputVolume& volume, const std::filesystem::path& folder,
                       const Context& context);

/// NIfTI-1 gives sizes 16 bits. ITK does not read NIfTI-2.
inline constexpr Index kLongestNiftiAxis = 32767;
/// NIfTI's world (mm to the right, front and top) from a space with these axes, in µm. They share the origin.
Affine ras_mm_from_um(const Orientation& orientation);
/// A .nii.gz file of one volume, or of three as the components of ITK's vector image.
void write_nifti(std::span<const OutputVolume> components, const std::filesystem::path& file,
                 const Context& context);

/// Labels on the image's grid, which OME-Zarr keeps within the image's folder.
struct ZarrLabels {
  const OutputVolume& volume;
  const Ontology& ontology;
};
/// OME-Zarr 0.4. `labels` may be null.
void write_ome_zarr(const OutputVolume& image, const ZarrLabels* labels, const std::filesystem::path& folder,
                    const Context& context);

}  // namespace pellucid

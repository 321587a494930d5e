#include "export/study/template_picture.hpp"

#include "core/files/atomic_file.hpp"
#include "export/report/pictures.hpp"
#include "store/hdf5/field_file.hpp"
#include "store/transform/template_format.hpp"

namespace pellucid::study {
namespace {

constexpr Index kSectionsInRow = 6;
/// Of typical tissue: shown as white.
constexpr float kWhite = 1.6F;

}  // namespace

void draw_template(const std::filesystem::path& template_file, const std::filesystem::path& picture) {
  const FieldReader file(template_file, template_format::kKind);
  const Index3 shape = file.grid(template_format::kBrightness).shape;
  const Index side = std::ranges::max(shape), width = kSectionsInRow * side;
  std::vector<float> sheet;
  for (int plane = 0; plane < 3; ++plane) {
    const report::View view = report::View::of(Orientation(), plane);
    const Index top = std::ssize(sheet);
    sheet.resize(top + shape[view.down] * width);
    for (Index place = 0; place < kSectionsInRow; ++place) {
      // The outermost parts hold only the grid's margin.
      Box cut = Box::of(shape);
      cut.begin[view.normal] = shape[view.normal] * (2 * place + 3) / (2 * kSectionsInRow + 4);
      cut.end[view.normal] = cut.begin[view.normal] + 1;
      std::vector<float> values(cut.count());
      file.read(template_format::kBrightness, 0, cut, values);
      const report::Picture<float> section = view.upright(values, cut.shape());
      for (Index row = 0; row < section.rows; ++row)
        std::copy_n(&section.values[row * section.columns], section.columns,
                    &sheet[top + row * width + place * side]);
    }
  }
  write_file(picture,
             report::encode_png({std::ssize(sheet) / width, width, report::to_grey(sheet, {0, kWhite})}));
}

}  // namespace pellucid::study

/* Checking an image and its points. */
#ifndef FILTERSMITH_IMAGE_H
#define FILTERSMITH_IMAGE_H

#include "../core/pixels.h"

FS_INLINE double fs_cval_of(const fs_image *image, int64_t item, int64_t channel)
{
    return image->cvals ? image->cvals[item * image->channels + channel] : image->cval;
}

FS_INLINE int fs_check_image(const fs_image *image, const fs_points *points, int part, int parts)
{
    int ok = part >= 0 && part < parts && image->batch >= 0 && image->channels >= 0 && points->count >= 0;
    ok = ok && image->mode >= FS_ONE_SIDED && image->mode <= FS_CONSTANT &&
         !(FS_FIELDS > 1 && image->mode == FS_CONSTANT);
    ok = ok && image->type >= FS_FLOAT32 && image->type <= FS_INT16 && fs_can_round_to(image->rounded);
    for (int axis = 0; ok && axis < FS_DIMS; axis++) {
        ok = isfinite(image->spacing[axis]) && image->spacing[axis] != 0 && image->pad[axis] >= 0;
        ok = ok && (!image->positions[axis] ||
                    (FS_PATCHES && FS_CELLS == 2 && image->shape[axis] - 2 * image->pad[axis] > 1));
        ok = ok && (points->coords[0] ? points->coords[axis] != NULL : points->shape[axis] > 0 || !points->count);
        if (image->shape[axis] - 2 * image->pad[axis] < (image->mode == FS_ONE_SIDED ? fs_shortest[axis] : 1))
            return FS_AXIS_TOO_SHORT;
    }
    return ok ? FS_OK : FS_BAD_ARGUMENT;
}

#endif

/* Bilinear interpolation from 8-bit colour to 8-bit colour, with weights of 14 bits that add up exactly. */
#if defined(__AVX2__) && FS_BILINEAR
enum { FS_WEIGHT_BITS = 14 };

FS_INLINE int fs_stays_in_bytes(const fs_source *source, int out_type)
{
    return source->type == FS_UINT8 && out_type == FS_UINT8 && source->channels >= 3;
}

/* Two pixels for each of the points 0, 1, 4 and 5 from `at`. */
FS_INLINE __m256i fs_pixel_pairs(const uint8_t *data, const int32_t *at)
{
    const __m256i low = _mm256_blend_epi32(fs_repeated(data + at[0], 8), fs_repeated(data + at[1], 8), 0xcc);
    const __m256i high = _mm256_blend_epi32(fs_repeated(data + at[4], 8), fs_repeated(data + at[5], 8), 0xcc);
    return _mm256_blend_epi32(low, high, 0xf0);
}

/* It writes whole vectors. */
FS_OUTLINE void fs_warp_bytes(const fs_steps *steps, fs_start start, const fs_source *source, int count,
                              fs_row *restrict row, uint8_t *restrict to)
{
    const int channels = source->channels;
    for (int i = 0; i < count; i += FS_LANES) {
        vindex t[2];
        fs_locate_points(steps, start, source->stride, channels, i, row, t);
        const int drop = FS_FRACTION_BITS - FS_WEIGHT_BITS;
        const vindex y = (t[0] + (1 << (drop - 1))) >> drop, x = (t[1] + (1 << (drop - 1))) >> drop;
        const vindex both = (x * y + (1 << (FS_WEIGHT_BITS - 1))) >> FS_WEIGHT_BITS;
        /* For each row, the weights of its two pixels side by side. */
        const vindex upper = (((1 << FS_WEIGHT_BITS) - x - y + both) & 0xffff) | (x - both) << 16;
        const vindex lower = (y - both) | both << 16;
        memcpy(row->weight[0][0] + i, &upper, sizeof upper);
        memcpy(row->weight[0][1] + i, &lower, sizeof lower);
    }
    fs_pad_points(row, count);

    /* Each channel of a point's two pixels side by side, in 16 bits. */
    const fs_quad_index channel = {0, 1, 2, 3, 0, 1, 2, 3};
    const fs_quad_index even = (channel | (channel + channels) << 16) | (int32_t)0x80008000, odd = even + 0x80008;
    const uint8_t *const rows[2] = {source->data, (const uint8_t *)source->data + source->stride};
    for (int i = 0; i < count; i += 8) {
        __m256i sum[4];
        FS_UNROLL for (int k = 0; k < 4; k++)
        {
            sum[k] = _mm256_set1_epi32(1 << (FS_WEIGHT_BITS - 1));
            FS_UNROLL for (int r = 0; r < 2; r++)
            {
                const __m256i pairs = fs_pixel_pairs(rows[r], row->at + i + k / 2 * 2);
                const __m256i weights = (__m256i)fs_quads_lane(fs_weights_at(row, 0, r, i), k);
                sum[k] = _mm256_add_epi32(
                    sum[k], _mm256_madd_epi16(_mm256_shuffle_epi8(pairs, (__m256i)(k % 2 ? odd : even)), weights));
            }
            sum[k] = _mm256_srai_epi32(sum[k], FS_WEIGHT_BITS);
        }
        __m256i pixels = _mm256_packus_epi16(_mm256_packs_epi32(sum[0], sum[1]), _mm256_packs_epi32(sum[2], sum[3]));
        if (channels == 3) {
            const __m128i without_fourth = _mm_setr_epi8(0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, 0, 0, 0, 0);
            pixels = _mm256_shuffle_epi8(pixels, _mm256_broadcastsi128_si256(without_fourth));
            pixels = _mm256_permutevar8x32_epi32(pixels, _mm256_setr_epi32(0, 1, 2, 4, 5, 6, 7, 7));
        }
        _mm256_storeu_si256((void *)(to + i * channels), pixels);
    }
}
#else
FS_INLINE int fs_stays_in_bytes(const fs_source *source, int out_type)
{
    (void)source, (void)out_type;
    return 0;
}

FS_INLINE void fs_warp_bytes(const fs_steps *steps, fs_start start, const fs_source *source, int count, fs_row *row,
                             uint8_t *to)
{
    (void)steps, (void)start, (void)source, (void)count, (void)row, (void)to;
}
#endif

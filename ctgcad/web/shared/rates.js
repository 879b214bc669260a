// Heart rates that every drawing of a trace shares. A test holds the normal range to ctgcad/thresholds.py.
export const LOWEST_NORMAL_BPM = 110;
export const HIGHEST_NORMAL_BPM = 160;

export const LOWEST_DRAWN_BPM = 50;
export const HIGHEST_DRAWN_BPM = 210;

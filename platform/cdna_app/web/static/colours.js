// The colours of charts and of the map. The first seven differ for colour-blind readers too.

export const INK = "#1c2430";
export const MUTED = "#566173";
export const LINE = "#e1e5eb";
export const [BLUE, RED, GREEN, PINK, AMBER, SKY, PURPLE] = [
  "#0072b2",
  "#d55e00",
  "#009e73",
  "#cc79a7",
  "#e69f00",
  "#56b4e9",
  "#7b3294",
];
export const SERIES = [BLUE, RED, GREEN, PINK, AMBER, SKY, PURPLE];

const REASONS = {
  no_seller_in_range: RED,
  time_not_covered: PINK,
  no_channel_open: "#8c6d31",
  capacity_too_low: AMBER,
  not_enough_spare: "#a6b727",
  trust_too_low: "#b2182b",
  interference: PURPLE,
  seller_sold_out: "#4d6a1f",
  price_too_high: GREEN,
  seller_declined: SKY,
};

export const reasonColour = (reason) => REASONS[reason] ?? MUTED;

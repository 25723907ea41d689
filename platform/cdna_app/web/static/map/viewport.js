// The part of the plane that the map shows, and moving it by mouse, touch or keyboard.

const [LEAST_SCALE, MOST_SCALE] = [1e-5, 20];
const KEY_PAN_PX = 80;
const CLICK_PX = 5;
const SMALLEST_VIEW_M = 800;

export const ZOOM_STEP = 1.6;

export class Viewport {
  centre = [0, 0];
  /** Pixels for each unit of the plane. */
  scale = 1;
  /** The width and height in pixels, once the map is in the page. */
  size = null;

  /** `onMove` is called after every change of the view. */
  constructor(onMove) {
    this.onMove = onMove;
  }

  toScreen([x, y]) {
    return [
      this.size[0] / 2 + (x - this.centre[0]) * this.scale,
      this.size[1] / 2 - (y - this.centre[1]) * this.scale,
    ];
  }

  toPlane([left, top]) {
    return [
      this.centre[0] + (left - this.size[0] / 2) / this.scale,
      this.centre[1] - (top - this.size[1] / 2) / this.scale,
    ];
  }

  /** The south-west and north-east corners of the view. */
  get corners() {
    return [this.toPlane([0, this.size[1]]), this.toPlane([this.size[0], 0])];
  }

  /** Show the box between two corners, with a margin. */
  fit(low, high = low) {
    const scales = [0, 1].map(
      (axis) => this.size[axis] / (1.12 * Math.max(high[axis] - low[axis], SMALLEST_VIEW_M)),
    );
    this.centre = [0, 1].map((axis) => (low[axis] + high[axis]) / 2);
    this.scale = Math.min(...scales);
    this.onMove();
  }

  pan(right, down) {
    this.centre = [this.centre[0] - right / this.scale, this.centre[1] + down / this.scale];
    this.onMove();
  }

  /** Zoom in by `factor`. The point at the pixel `around` stays where it is. */
  zoom(factor, around = this.size.map((length) => length / 2)) {
    const fixed = this.toPlane(around);
    this.scale = Math.min(Math.max(this.scale * factor, LEAST_SCALE), MOST_SCALE);
    const [left, top] = this.toScreen(fixed);
    this.pan(around[0] - left, around[1] - top);
  }
}

/** Let the reader move `view` on `canvas`. `onClick` and `onHover` get the pointer's pixel. */
export function addGestures(canvas, view, { onClick, onHover }) {
  const pointers = new Map();
  const pixel = (event) => [event.offsetX, event.offsetY];
  const apart = (one, other) => Math.hypot(one[0] - other[0], one[1] - other[1]);
  let dragged = 0;

  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, pixel(event));
    dragged = 0;
  });
  canvas.addEventListener("pointermove", (event) => {
    const [before, now] = [pointers.get(event.pointerId), pixel(event)];
    if (!before) return onHover(now);
    const other = [...pointers.values()].find((each) => each !== before);
    pointers.set(event.pointerId, now);
    dragged += apart(before, now);
    if (other) view.zoom(apart(now, other) / apart(before, other) || 1, other);
    else view.pan(now[0] - before[0], now[1] - before[1]);
  });
  canvas.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && dragged < CLICK_PX) onClick(pixel(event));
  });
  canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("dblclick", (event) => view.zoom(ZOOM_STEP, pixel(event)));
  const onWheel = (event) => {
    event.preventDefault();
    view.zoom(
      ZOOM_STEP ** (-Math.sign(event.deltaY) * Math.min(Math.abs(event.deltaY) / 200, 1)),
      pixel(event),
    );
  };
  canvas.addEventListener("wheel", onWheel, { passive: false });

  const keys = {
    ArrowLeft: () => view.pan(KEY_PAN_PX, 0),
    ArrowRight: () => view.pan(-KEY_PAN_PX, 0),
    ArrowUp: () => view.pan(0, KEY_PAN_PX),
    ArrowDown: () => view.pan(0, -KEY_PAN_PX),
    "+": () => view.zoom(ZOOM_STEP),
    "=": () => view.zoom(ZOOM_STEP),
    "-": () => view.zoom(1 / ZOOM_STEP),
  };
  canvas.addEventListener("keydown", (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });
}

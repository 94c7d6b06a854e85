import { placed } from "../base/errors";
import type { Fragment } from "../fragment/fragment";
import { placeIn } from "../fragment/place";
import { checkLabel, checkSettable, Label, setChecked } from "../label/label";
import { setPlainly } from "../label/solver";

export function labelHere(fragment: Fragment): Label {
  const label = fragment.anchors.current.labelAt(fragment.position);
  fragment.layout?.mark(label, placeIn(fragment));
  return label;
}

export function mark(fragment: Fragment, label: Label): void {
  const { anchors, layout } = fragment;
  const isPlain = anchors.level === 0 && !fragment.isSection && layout === undefined;
  if (isPlain && label instanceof Label && setPlainly(label, fragment.position)) return;
  const { base } = anchors.current;
  const { position } = fragment;
  let isAccepted = false;
  try {
    isAccepted = checkSettable(checkLabel(label, fragment), base, position);
    if (isAccepted) setChecked(label, base, position);
  } catch (error) {
    // A contradiction that shows only in a sum or difference cannot be taken back.
    throw isAccepted ? fragment.life.failHere(error) : placed(error, fragment);
  }
  layout?.mark(label, placeIn(fragment, position));
}

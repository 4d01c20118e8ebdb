;; The loop of lz4-prefix.ts. It is WebAssembly because JavaScript moves four bytes at a time and checks the bounds
;; of each, which made this a fifth of a cold get. A block is a run of sequences, the last of which has no match:
;;
;;   | literal count (4 bits) | match length - 4 (4 bits) | more count | literals | distance (2) | more length |
;;
;; Either number goes on where its four bits are all set, for as long as the bytes that add to it are 255.

(module
  (import "workbench" "memory" (memory 2))

  ;; Sixteen bytes at a time, so it overshoots. $from must not lie in the eight bytes before $to.
  (func $move (param $from i32) (param $to i32) (param $until i32)
    (loop $step
      (i64.store (local.get $to) (i64.load (local.get $from)))
      (i64.store offset=8 (local.get $to) (i64.load offset=8 (local.get $from)))
      (local.set $from (i32.add (local.get $from) (i32.const 16)))
      (local.set $to (i32.add (local.get $to) (i32.const 16)))
      (br_if $step (i32.lt_u (local.get $to) (local.get $until)))))

  ;; For a match that overlaps what it writes.
  (func $repeat (param $from i32) (param $to i32) (param $until i32)
    (loop $step
      (i32.store8 (local.get $to) (i32.load8_u (local.get $from)))
      (local.set $from (i32.add (local.get $from) (i32.const 1)))
      (local.set $to (i32.add (local.get $to) (i32.const 1)))
      (br_if $step (i32.lt_u (local.get $to) (local.get $until)))))

  ;; Expands whole sequences, until the output reaches $goal or the input ends. $place is the address of two words that
  ;; say where input and output have come to. Returns 0 if the block is malformed.
  (func (export "expand")
    (param $place i32) (param $inputEnd i32) (param $outputStart i32) (param $outputEnd i32) (param $goal i32)
    (result i32)
    (local $at i32) (local $to i32) (local $token i32) (local $length i32) (local $more i32) (local $distance i32)
    (local $until i32)
    (local.set $at (i32.load (local.get $place)))
    (local.set $to (i32.load offset=4 (local.get $place)))

    (block $malformed
      (block $done
        (loop $sequence
          (br_if $done (i32.ge_u (local.get $to) (local.get $goal)))
          (br_if $done (i32.eq (local.get $at) (local.get $inputEnd)))
          (local.set $token (i32.load8_u (local.get $at)))
          (local.set $at (i32.add (local.get $at) (i32.const 1)))

          ;; The literals.
          (local.set $length (i32.shr_u (local.get $token) (i32.const 4)))
          (if (i32.eq (local.get $length) (i32.const 15))
            (then
              (loop $goesOn
                (br_if $malformed (i32.ge_u (local.get $at) (local.get $inputEnd)))
                (local.set $more (i32.load8_u (local.get $at)))
                (local.set $at (i32.add (local.get $at) (i32.const 1)))
                (local.set $length (i32.add (local.get $length) (local.get $more)))
                (br_if $goesOn (i32.eq (local.get $more) (i32.const 255))))))
          (local.set $until (i32.add (local.get $to) (local.get $length)))
          (br_if $malformed (i32.gt_u (local.get $until) (local.get $outputEnd)))
          (br_if $malformed (i32.gt_u (i32.add (local.get $at) (local.get $length)) (local.get $inputEnd)))
          (call $move (local.get $at) (local.get $to) (local.get $until))
          (local.set $at (i32.add (local.get $at) (local.get $length)))
          (local.set $to (local.get $until))
          (br_if $done (i32.eq (local.get $at) (local.get $inputEnd)))

          ;; The match.
          (local.set $distance (i32.load16_u (local.get $at)))
          (local.set $at (i32.add (local.get $at) (i32.const 2)))
          (local.set $length (i32.and (local.get $token) (i32.const 15)))
          (if (i32.eq (local.get $length) (i32.const 15))
            (then
              (loop $goesOn
                (br_if $malformed (i32.ge_u (local.get $at) (local.get $inputEnd)))
                (local.set $more (i32.load8_u (local.get $at)))
                (local.set $at (i32.add (local.get $at) (i32.const 1)))
                (local.set $length (i32.add (local.get $length) (local.get $more)))
                (br_if $goesOn (i32.eq (local.get $more) (i32.const 255))))))
          (local.set $until (i32.add (local.get $to) (i32.add (local.get $length) (i32.const 4))))
          (br_if $malformed (i32.gt_u (local.get $until) (local.get $outputEnd)))
          (br_if $malformed (i32.ge_u (local.get $at) (local.get $inputEnd)))
          (br_if $malformed (i32.eqz (local.get $distance)))
          (br_if $malformed (i32.gt_u (local.get $distance) (i32.sub (local.get $to) (local.get $outputStart))))
          (if (i32.lt_u (local.get $distance) (i32.const 8))
            (then (call $repeat (i32.sub (local.get $to) (local.get $distance)) (local.get $to) (local.get $until)))
            (else (call $move (i32.sub (local.get $to) (local.get $distance)) (local.get $to) (local.get $until))))
          (local.set $to (local.get $until))
          (br $sequence)))

      (i32.store (local.get $place) (local.get $at))
      (i32.store offset=4 (local.get $place) (local.get $to))
      ;; Input that has ended must have filled the output.
      (return (i32.or (i32.lt_u (local.get $at) (local.get $inputEnd)) (i32.eq (local.get $to) (local.get $outputEnd)))))
    (i32.const 0)))

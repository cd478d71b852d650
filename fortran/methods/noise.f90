!> Noise that the caller has not declared: rounded output, a grid, loose inner iterations.
module trdf_noise
   use trdf_kinds, only: dp, few_ulps, not_a_number, is_finite
   use trdf_jumps, only: has_jump
   use trdf_linalg, only: ascending, identical
   use trdf_run, only: run_state
   use trdf_scaling, only: first_scale, size_of_f, fading
   implicit none(type, external)
   private
   public :: measure_noise, find_noise, review_noise, heed_digits, exceeds_digits

   !> Noise is as large on a line this many times shorter, give or take the second factor. What a
   !> steep or kinked f leaves in third differences is not.
   real(dp), parameter :: shorter = 1000, same_noise = 20
   integer, parameter :: max_lines = 2 !! shorter ones, until two in a row agree
   real(dp), parameter :: widening = 5, widest = 0.3_dp !! of a line where outputs stand still
   real(dp), parameter :: outdated = 3 !! the factor in f after which the noise is measured again
   integer, parameter :: points = 6
   real(dp), parameter :: step_deviations = 3 !! in a step of rounded values: about sqrt(12)
   !> Uneven, or rounded values of a straight line could differ by the same amount each time.
   real(dp), parameter :: places(0:points) = [0.0_dp, 1.0_dp, 2.31_dp, 3.14_dp, 4.27_dp, 4.97_dp, &
                                              6.0_dp]

   type :: sampled_line
      real(dp), allocatable :: step(:), z(:, :), y(:, :)
   end type sampled_line

contains

   !> Measure the outputs' noise, and give it to the run if it hides steps of rhoend. The models
   !> must then be built anew, unless only the rows' noise was asked for.
   recursive subroutine find_noise(run, found, in_rows)
      type(run_state), intent(inout), target :: run
      logical, intent(out) :: found
      real(dp), intent(out), optional :: in_rows(:) !! that of the modelled rows, found or not
      real(dp), dimension(run%formulas%outputs) :: given, noise, close, wide
      type(sampled_line) :: first
      real(dp) :: signal, x(run%region%user_size), z(run%n)
      logical :: still, agree
      integer :: line

      given = run%own_noise
      call measure_widely(run, noise, still, first)
      wide = noise
      do line = 1, max_lines
         if (still .or. .not. any(noise > 0)) exit
         call measure_noise(run, spread(run%options%rhoend/shorter**line, 1, run%n), close, &
                            signal, still)
         if (still) exit
         agree = .not. any(same_noise*close < noise .and. close > 0)
         where (same_noise*close < noise) noise = close
         where (close > 0) noise = hypot(noise, close)/sqrt(2.0_dp)
         if (agree) exit
      end do
      call heed_jumps(run, first, merge(wide, 0.0_dp, same_noise*noise < wide), noise)
      call run%set_noise(merge(given, noise, given > 0), in_steps=still)
      if (present(in_rows)) in_rows = run%row_noise
      found = hides_steps(run) .and. any(run%own_noise > given)
      if (.not. found) call run%set_noise(given)
      if (.not. found .or. present(in_rows)) return
      ! The units have shrunk on the word of models that took the noise for curvature.
      call run%region%to_user(run%z, x)
      call run%set_scale(max(run%region%scale, first_scale(run, x, trust_small=.true.)), x, z)
      call run%move(z, (run%f), (run%y))
   end subroutine find_noise

   !> An adaptive mesh or an inner iteration leaves f smooth between small jumps, which a short line
   !> misses. They are noise if a longer line the other way has them too, as a lone cliff's has not.
   recursive subroutine heed_jumps(run, line, doubted, noise)
      type(run_state), intent(inout) :: run
      type(sampled_line), intent(in) :: line
      real(dp), intent(in) :: doubted(:) !! the deviations on it that a shorter line lacks
      real(dp), intent(inout) :: noise(:)
      real(dp) :: effects(size(noise)), other(size(noise)), signal
      integer :: i, k

      if (.not. any(doubted > 0)) return
      effects = 0
      do k = 1, size(noise)
         if (doubted(k) > 0) then
            effects(k) = run%effect_of(merge(doubted, 0.0_dp, [(i == k, i=1, size(noise))]))
         end if
      end do
      k = maxloc(effects, 1, doubted > 0)
      if (.not. has_jump(run, k, line%z, line%y(k, :))) return
      call measure_noise(run, -widening*line%step, other, signal, is_step=.true.)
      where (doubted > 0 .and. same_noise*other > doubted) noise = min(other, same_noise*doubted)
   end subroutine heed_jumps

   !> Whether the run's noise hides steps of rhoend.
   pure logical function hides_steps(run)
      type(run_state), intent(in) :: run

      hides_steps = run%noise > run%options%rhoend**2*max(min(abs(run%f), size_of_f(run)), &
                                                          fading*size_of_f(run))
   end function hides_steps

   !> Give the run the noise of the outputs' last printed digits at the iterate, if that matters.
   recursive subroutine heed_digits(run)
      type(run_state), intent(inout) :: run

      associate (deviations => run%objective%rounding(run%y))
         if (.not. any(deviations > 0 .or. run%digit_noise > 0)) return
         call run%set_digit_noise(deviations)
         if (.not. hides_steps(run)) call run%set_digit_noise(0*deviations)
      end associate
   end subroutine heed_digits

   !> Whether any output is noisier than its printed digits explain, on one line.
   recursive logical function exceeds_digits(run, reach)
      type(run_state), intent(inout) :: run
      real(dp), intent(in) :: reach !! over which those digits change
      real(dp) :: noise(run%formulas%outputs), signal

      call measure_noise(run, spread(reach/points, 1, run%n), noise, signal)
      exceeds_digits = any(noise > outdated*run%own_noise)
   end function exceeds_digits

   !> Noise is often in proportion to f. If it was measured, measure it again once f has changed.
   recursive subroutine review_noise(run)
      type(run_state), intent(inout) :: run
      real(dp) :: noise(run%formulas%outputs)
      logical :: still

      if (run%options%noise > 0 .or. allocated(run%options%output_noise)) return
      if (all(run%own_noise <= 0)) return
      if (.not. (abs(run%f) + outdated*run%noise)*outdated < run%noise_measured_at) return
      call measure_widely(run, noise, still)
      where (still .and. noise <= 0) noise = run%output_noise
      ! A fall too small to be sure of counts by half, or a series of them would go unnoticed.
      where (outdated*noise >= run%output_noise)
         noise = sqrt(run%output_noise*min(noise, run%output_noise))
      end where
      call run%set_noise(noise)
   end subroutine review_noise

   !> On a line of steps of rhoend, or of longer ones if the outputs are too coarse to show those.
   recursive subroutine measure_widely(run, noise, widened, line)
      type(run_state), intent(inout) :: run
      real(dp), intent(out) :: noise(:)
      logical, intent(out) :: widened
      type(sampled_line), intent(out), optional :: line !! the last
      real(dp) :: length, signal
      logical :: still

      length = run%options%rhoend
      do
         call measure_noise(run, spread(length, 1, run%n), noise, signal, still, line)
         if (.not. still .or. length > widest) exit
         length = widening*max(length, widest/widening**6)
      end do
      widened = length > run%options%rhoend
   end subroutine measure_widely

   !> Evaluate along a line of short random steps.
   recursive subroutine measure_noise(run, lengths, noise, signal, still, line, is_step)
      type(run_state), intent(inout) :: run
      real(dp), intent(in) :: lengths(:) !! of a step, for each variable
      real(dp), intent(out) :: noise(:)  !! each output's deviation; zero if known rounding
      real(dp), intent(out) :: signal    !! f's largest change over a step; NaN if a point failed
      logical, intent(out), optional :: still !! are most outputs along it, or a violated row
      type(sampled_line), intent(out), optional :: line
      logical, intent(in), optional :: is_step !! if present, the lengths are the step itself
      real(dp) :: step(size(lengths)), z(size(lengths), 0:points), f(0:points)
      real(dp) :: y(size(noise), 0:points)
      integer :: k

      step = 1
      if (.not. present(is_step)) call run%random%fill_signed(step)
      step = run%region%inward(run%z, points*step*lengths)/points
      do k = 0, points
         z(:, k) = run%z + places(k)*step
         call run%region%clip(z(:, k))
      end do
      f(0) = run%f
      y(:, 0) = run%y
      ! Under known noise the iterate's values are partly the models'.
      k = merge(0, 1, run%noise > 0)
      call run%objective%evaluate(z(:, k:), f(k:), y(:, k:))
      if (present(line)) line = sampled_line(step, z, y)
      noise = 0
      signal = not_a_number
      if (present(still)) still = .false.
      if (.not. all(is_finite(f))) return
      if (present(still)) then
         still = 2*count(all(identical(y(:, 1:), spread(y(:, 1), 2, points)), dim=2)) > size(noise)
         associate (first => run%rows_at(run%z, y(:, 1)), &
                    last => run%rows_at(run%z, y(:, points)))
            still = still .or. any(run%formulas%violations(first) > run%options%feasibility_tol &
                                   .and. identical(first, last))
         end associate
      end if
      signal = maxval(abs(f(1:) - f(:points - 1)))
      noise = [(deviation(y(k, :), norm2(run%z)/max(norm2(step), tiny(f))), k=1, size(noise))]
      if (.not. any(run%digit_noise > 0)) return
      where (noise < outdated*run%objective%rounding(maxval(abs(y), dim=2))) noise = 0
   end subroutine measure_noise

   !> Third differences show the noise alone, and the middle one in size is blind to a single kink.
   pure real(dp) function deviation(f, distance) result(noise)
      real(dp), intent(in) :: f(0:points)
      real(dp), intent(in) :: distance !! from the origin, in steps: x is rounded too
      real(dp) :: first(points), third(points - 2)
      integer :: order(size(third)), k

      noise = 0
      ! If only the iterate's value differs, f has jumped or the simulation is stuck.
      if (.not. all(is_finite(f)) .or. all(identical(f(1:), f(1)))) return
      first = f(1:) - f(:points - 1)
      third = [(third_difference(places(k - 1:k + 2), f(k - 1:k + 2)), k=1, size(third))]
      if (all(third > 0) .or. all(third < 0)) return ! a large third derivative, not noise
      order = ascending(abs(third))
      noise = 2*abs(third(order(size(third)/2))) ! the second of four is about half a deviation
      if (maxval(abs(third)) < same_noise*noise) noise = norm2(third)/sqrt(real(size(third), dp))
      ! Values in coarse steps stand still most of the time, and then jump by one step.
      if (count(abs(first) <= 0) > 1) noise = max(noise, maxval(abs(first))/step_deviations)
      if (noise <= few_ulps*(maxval(abs(f)) + distance*maxval(abs(first)))) noise = 0
   end function deviation

   !> The divided difference, scaled to have the variance of one value.
   pure real(dp) function third_difference(t, f)
      real(dp), intent(in) :: t(4), f(4)
      real(dp) :: weights(4)
      integer :: i

      weights = [(1/product(t(i) - t, [1, 2, 3, 4] /= i), i=1, 4)]
      third_difference = sum(weights*(f - f(1)))/norm2(weights)
   end function third_difference

end module trdf_noise

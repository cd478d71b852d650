!> Whether the outputs are smooth at the iterate. A second difference over a length t falls like
!> t^2 if they are, like t across a kink, and not at all under noise.
module trdf_roughness
   use trdf_kinds, only: dp, few_ulps, many_ulps, is_finite
   use trdf_run, only: run_state
   use trdf_scaling, only: first_scale, fading
   implicit none(type, external)
   private
   public :: roughness, smooth, flat, rough

   integer, parameter :: smooth = 0, flat = 1, rough = 2
   real(dp), parameter :: long = 3                   !! the first length, in rhoend
   real(dp), parameter :: shorter = 9                !! and each of two more, than the one before
   real(dp), parameter :: least_length = 1.0e-7_dp   !! in place of a smaller rhoend
   real(dp), parameter :: leeway = 3                 !! by which their ratio may miss a quadratic's
   real(dp), parameter :: least_jump = 1.0e-3_dp     !! in the slope, over f's size, that matters

contains

   !> By pairs of evaluations on a random line. A bend that could not matter to f counts as smooth.
   recursive integer function roughness(run, afresh, stiffness) result(shape)
      type(run_state), intent(inout), target :: run
      logical, intent(in) :: afresh !! in a second call's units, as a kink makes a search's shrink
      real(dp), intent(out) :: stiffness !! the largest curvature seen
      real(dp), dimension(run%formulas%outputs) :: wide, narrow, rounding
      real(dp) :: lines(run%n, 2), step(run%n), x(run%region%user_size), least_effect
      logical :: differs(size(wide)), still, matters
      integer :: pair

      shape = smooth
      stiffness = 0
      call run%random%fill_signed(lines(:, 1))
      ! A line may run along a kink, but not a second one across it.
      lines(:, 2) = lines(:, 1)*[((-1)**pair, pair=1, run%n)]
      lines = long*max(run%options%rhoend, least_length)*lines/norm2(lines(:, 1))
      if (afresh) then
         call run%region%to_user(run%z, x)
         step = max(1.0_dp, first_scale(run, x, trust_small=.true.)/run%region%scale)
         lines = lines*spread(step, 2, 2)
      end if
      associate (room => min(run%z - run%region%lower, run%region%upper - run%z))
         where (abs(lines) > spread(room, 2, 2)) lines = 0
      end associate
      step = lines(:, 1)
      if (.not. any(abs(step) > 0)) return
      associate (fall => abs(run%f_first - run%f))
         least_effect = max(min(abs(run%f), fall), fading*fall)
      end associate
      if (least_effect <= 0) least_effect = max(1.0_dp, abs(run%f))
      least_effect = least_jump*least_effect*norm2(step/max(1.0_dp, abs(run%z)))
      call bend(run, step, wide, rounding, still)
      stiffness = run%effect_of(wide)/sum(step**2)
      matters = run%effect_of(wide) > least_effect
      if (.not. (matters .or. still)) then
         step = lines(:, 2)
         call bend(run, step, wide, rounding, still)
         stiffness = max(stiffness, run%effect_of(wide)/sum(step**2))
         matters = run%effect_of(wide) > least_effect
      end if
      if (still) shape = flat
      if (still .or. .not. matters) return
      differs = .false.
      do pair = 1, 2
         call bend(run, step/shorter**pair, narrow, rounding, still)
         narrow = narrow*shorter**(2*pair)
         where (abs(wide - narrow) > shorter**(2*pair)*rounding)
            differs = differs .or. max(abs(wide), abs(narrow)) > leeway*min(abs(wide), abs(narrow))
         end where
      end do
      if (run%effect_of(merge(wide, 0.0_dp, differs)) > least_effect) shape = rough
   end function roughness

   !> The outputs' second differences about the iterate; zero where an evaluation fails.
   recursive subroutine bend(run, step, differences, rounding, still)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: step(:)
      real(dp), intent(out) :: differences(:)
      real(dp), intent(out) :: rounding(:) !! in those, of the outputs and of x
      logical, intent(out) :: still !! they are the same at both ends, as at the iterate
      real(dp) :: f(2), y(size(differences), 2)

      call run%objective%evaluate(reshape([run%z + step, run%z - step], [run%n, 2]), f, y)
      differences = (y(:, 1) - run%y) + (y(:, 2) - run%y)
      rounding = many_ulps*abs(run%y) &
                 + few_ulps*abs(y(:, 1) - y(:, 2))*norm2(run%z)/norm2(step)
      still = all(abs(y(:, 1) - run%y) + abs(y(:, 2) - run%y) <= many_ulps*abs(run%y))
      where (.not. (is_finite(differences) .and. all(is_finite(f)))) differences = 0
   end subroutine bend

end module trdf_roughness

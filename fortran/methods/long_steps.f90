!> Steps along the axes that grow until f responds. They test the variables in which the steps of a
!> search were too short to change f by more than its rounding.
module trdf_long_steps
   use trdf_kinds, only: dp, many_ulps
   use trdf_probing, only: probe, drop_infeasible, move_below, move_to_answer
   use trdf_run, only: run_state
   implicit none(type, external)
   private
   public :: try_long_steps, climb_down

   real(dp), parameter :: dwarfed = 1.0e4_dp !! a unit this far below the largest variable is tiny
   real(dp), parameter :: fast_growth = 10   !! of a step, while orders of magnitude are in doubt
   real(dp), parameter :: slow_growth = 2    !! faster, and it could jump over a stair
   real(dp), parameter :: narrowest_stair = 0.03_dp, widest_stair = 3 !! in the variables' units

contains

   !> In each variable whose unit is tiny beside the size of x, up to that size.
   recursive subroutine try_long_steps(run, least, found)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: least !! the change of f that matters
      logical, intent(out) :: found !! a lower point, to which the iterate has moved
      real(dp) :: longest(run%n)

      longest = min(maxval(abs(run%z)*run%region%scale), run%region%widths())
      where (longest < dwarfed*max(1.0_dp, run%region%scale)) longest = 0
      call follow_axes(run, 1.0_dp, fast_growth, longest/run%region%scale, least, found)
   end subroutine try_long_steps

   !> f moves in stairs, which the models have smoothed over. Step down until no next one is lower.
   recursive subroutine climb_down(run)
      type(run_state), intent(inout), target :: run
      logical :: found

      found = run%formulas%rows == 0 .and. run%objective%best_f < run%to_beat
      if (found) call move_to_answer(run)
      do while (found)
         call follow_axes(run, narrowest_stair, slow_growth, spread(widest_stair, 1, run%n), &
                          many_ulps*abs(run%f), found)
      end do
   end subroutine climb_down

   !> Go both ways along each axis until f rises, and move to the lowest point if that is a gain.
   recursive subroutine follow_axes(run, first, growth, longest, least, found)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: first, growth, longest(:) !! of the steps
      real(dp), intent(in) :: least
      logical, intent(out) :: found
      real(dp), allocatable :: z(:, :), f(:), y(:, :)
      integer, allocatable :: axes(:), sides(:)
      real(dp) :: lowest(run%n), best(run%n), length
      logical, allocatable :: goes_on(:)
      integer :: i, j

      found = .false.
      allocate (axes, source=[(i, i=1, run%n), (i, i=1, run%n)])
      allocate (sides, source=[spread(1, 1, run%n), spread(-1, 1, run%n)])
      allocate (goes_on(size(axes)), source=.true.)
      lowest = run%f
      best = run%z
      length = first
      do
         goes_on = goes_on .and. length/growth < min(longest(axes), &
                                                     merge(run%region%upper(axes) - run%z(axes), &
                                                           run%z(axes) - run%region%lower(axes), &
                                                           sides > 0))
         axes = pack(axes, goes_on)
         sides = pack(sides, goes_on)
         if (size(axes) == 0 .or. run%finished()) exit
         z = spread(run%z, 2, size(axes))
         do j = 1, size(axes)
            z(axes(j), j) = z(axes(j), j) + sides(j)*length
         end do
         call probe(run, z, f, y)
         call drop_infeasible(run, z, f, y)
         goes_on = f <= lowest(axes) + least
         do j = 1, size(axes)
            if (.not. f(j) < lowest(axes(j))) cycle
            lowest(axes(j)) = f(j)
            best(axes(j)) = z(axes(j), j)
         end do
         length = growth*length
      end do
      if (.not. any(lowest < run%f - least)) return

      ! The best step alone, and all that gained together.
      z = reshape([run%z, merge(best, run%z, lowest < run%f - least)], [run%n, 2])
      z(minloc(lowest, 1), 1) = best(minloc(lowest, 1))
      call probe(run, z, f, y)
      call drop_infeasible(run, z, f, y)
      call move_below(run, z, f, y, least, found)
   end subroutine follow_axes

end module trdf_long_steps

!> A clipped or saturated part of f has no slope, so a search settles the other parts and stops. If
!> those leave x free to move, it may be worth walking that way until the saturated part responds.
module trdf_saturation
   use trdf_kinds, only: dp, infinity, is_finite
   use trdf_basis, only: orthogonal_basis
   use trdf_formulas, only: trdf_first_output
   use trdf_plateau, only: has_constraints
   use trdf_probing, only: probe, drop_infeasible, move_below
   use trdf_run, only: run_state, no_doubt
   implicit none(type, external)
   private
   public :: leave_saturation

   !> An output may be saturated if a unit of x changes it by less than this share. The same share
   !> of a slope is taken for its model's error.
   real(dp), parameter :: faint = 1.0e-2_dp
   real(dp), parameter :: first_stride = 0.1_dp, last_stride = 20 !! in the variables' units
   real(dp), parameter :: growth = 1.5_dp !! of the stride: faster, and it jumps over narrow dips
   real(dp), parameter :: resolved = 0.1_dp !! of the stride: the edge of the plateau is known
   !> Evaluations for each variable, after which one more is spent on each to see if it is idle.
   integer, parameter :: affordable = 10

contains

   recursive subroutine leave_saturation(run, least, found, hindered)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: least    !! the change of f that matters
      logical, intent(out) :: found    !! a lower point, to which the iterate has moved
      logical, intent(out) :: hindered !! none, though the saturated outputs are better elsewhere
      real(dp) :: way(run%n)
      logical :: still(size(run%y))

      found = .false.
      hindered = .false.
      way = 0
      if (allocated(run%jacobian) .and. run%formulas%goal /= trdf_first_output) then
         call find_still_outputs(run, least, way, still)
      else if (run%doubt /= no_doubt .and. run%noise <= 0 .and. .not. has_constraints(run) &
               .and. run%objective%nfev >= affordable*run%n) then
         still = .true.
         call find_idle_variables(run, least, way)
      end if
      if (any(abs(way) > 0)) call walk(run, way/maxval(abs(way)), still, least, found, hindered)
   end subroutine leave_saturation

   !> The outputs that count and have no slope, and a random direction that changes no other.
   recursive subroutine find_still_outputs(run, least, way, still)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: least
      real(dp), intent(inout), contiguous :: way(:) !! left alone if there is none
      logical, intent(out) :: still(:)
      type(orthogonal_basis) :: span
      real(dp) :: slope(run%n)
      logical :: accepted
      integer :: j

      do j = 1, size(still)
         still(j) = norm2(run%jacobian(j, run%region%free)*run%region%scale) < faint*abs(run%y(j))
      end do
      if (.not. any(still)) return
      if (.not. run%effect_of(merge(-run%y/2, 0.0_dp, still)) > least) return
      call span%reset(run%n, run%watch)
      do j = 1, size(still)
         slope = run%jacobian(j, run%region%free)*run%region%scale
         if (.not. still(j)) call span%append(slope, faint*norm2(slope), accepted)
      end do
      if (span%size == run%n) return
      call run%random%fill_signed(way)
      call span%project_out(way)
   end subroutine find_still_outputs

   !> A random direction in the variables that f seems to ignore, by one evaluation for each.
   recursive subroutine find_idle_variables(run, least, way)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: least
      real(dp), intent(out) :: way(:)
      real(dp), allocatable :: z(:, :), f(:), y(:, :)
      real(dp) :: steps(run%n)
      integer :: i

      steps = run%region%inward(run%z, spread(first_stride, 1, run%n))
      z = spread(run%z, 2, run%n)
      do i = 1, run%n
         z(i, i) = z(i, i) + steps(i)
      end do
      call probe(run, z, f, y)
      call run%random%fill_signed(way)
      where (.not. f <= run%f + least) way = 0
   end subroutine find_idle_variables

   !> Both ways, by growing strides until the still outputs respond, and then back by bisection.
   recursive subroutine walk(run, way, still, least, found, hindered)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: way(:), least
      logical, intent(in) :: still(:)
      logical, intent(inout) :: found, hindered
      real(dp), allocatable :: z(:, :), f(:), y(:, :)
      integer, allocatable :: sides(:)
      real(dp), dimension(-1:1) :: stride, short, long ! they respond between the last two
      real(dp) :: change(size(still))
      integer :: j, side

      stride = first_stride
      short = 0
      long = infinity
      allocate (sides, source=[-1, 1])
      do while (size(sides) > 0 .and. .not. (found .or. run%finished()))
         z = reshape([(run%z + sides(j)*stride(sides(j))*way, j=1, size(sides))], &
                     [run%n, size(sides)])
         call probe(run, z, f, y)
         do j = 1, size(sides)
            side = sides(j)
            change = merge(y(:, j) - run%y, 0.0_dp, still)
            long(side) = merge(long(side), stride(side), is_finite(f(j)))
            if (.not. is_finite(f(j))) cycle
            ! Halfway, as an output may have crossed its best value to a limit on the other side.
            if (run%effect_of(change/2) <= least) then
               short(side) = stride(side)
            else
               long(side) = stride(side)
               if (run%objective_at(run%z, run%y + change/2) < run%f) hindered = .true.
            end if
         end do
         call drop_infeasible(run, z, f, y)
         call move_below(run, z, f, y, least, found)
         stride = min(growth*stride, (short + long)/2)
         sides = pack(sides, short(sides) > 0 .and. stride(sides) < last_stride &
                      .and. long(sides) - short(sides) > resolved*stride(sides))
      end do
      hindered = hindered .and. any(short > 0) .and. .not. found
   end subroutine walk

end module trdf_saturation

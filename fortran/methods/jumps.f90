!> Whether an output jumps on a line. An interval's excess is the part of its change that the local
!> slope does not explain. As it is halved, a kink's or a steep curve's fades, but not a jump's.
module trdf_jumps
   use trdf_kinds, only: dp, is_finite
   use trdf_run, only: run_state
   implicit none(type, external)
   private
   public :: has_jump

   integer, parameter :: halvings = 10
   real(dp), parameter :: faded = 0.01_dp !! of its first size: it may have been many jumps

contains

   recursive logical function has_jump(run, output, z, values)
      type(run_state), intent(inout) :: run
      integer, intent(in) :: output
      real(dp), intent(in) :: z(:, :), values(:) !! of that output, at points along the line
      real(dp) :: lengths(size(values) - 1), excesses(size(lengths)), halves(2), at_ends(2)
      real(dp) :: ends(size(z, 1), 2), middle(size(z, 1)), f, y(size(run%y)), slope
      integer :: k, side, halving

      has_jump = .false.
      lengths = norm2(z(:, 2:) - z(:, :size(lengths)), dim=1)
      if (.not. all(lengths > 0)) return
      ! Not at the line's start, since a search tends to end at the foot of a jump.
      call run%objective%value_at(z(:, 2) + (z(:, 3) - z(:, 2))/2**halvings, f, y)
      slope = (y(output) - values(2))*2**halvings/lengths(2)
      if (.not. is_finite(slope)) return
      excesses = abs(values(2:) - values(:size(lengths)) - slope*lengths)
      k = maxloc(excesses, 1)
      ends = z(:, k:k + 1)
      at_ends = values(k:k + 1)
      do halving = 1, halvings
         middle = sum(ends, dim=2)/2
         call run%objective%value_at(middle, f, y)
         halves = [y(output) - at_ends(1), at_ends(2) - y(output)]
         halves = abs(halves - slope*lengths(k)/2**halving)
         if (.not. any(halves > faded*excesses(k))) return
         side = minloc(halves, 1)
         ends(:, side) = middle
         at_ends(side) = y(output)
      end do
      has_jump = .true.
   end function has_jump

end module trdf_jumps

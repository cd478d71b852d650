!> Noise that the caller has not declared: rounded output, a grid, loose inner iterations.
module trdf_noise
   use trdf_kinds, only: dp, eps, not_a_number, is_finite
   use trdf_linalg, only: ascending
   use trdf_run, only: run_state
   implicit none(type, external)
   private
   public :: measure_noise

   integer, parameter :: points = 6

contains

   !> Evaluate f along a line of short random steps. Third differences there show the noise alone,
   !> and the middle one in size is blind to a single kink.
   recursive subroutine measure_noise(run, lengths, noise, signal)
      type(run_state), intent(inout) :: run
      real(dp), intent(in) :: lengths(:) !! of a step, for each variable
      real(dp), intent(out) :: noise     !! a standard deviation; zero if it is only rounding
      real(dp), intent(out) :: signal    !! f's largest change over a step; NaN if a point failed
      real(dp) :: step(size(lengths)), z(size(lengths), points), f(0:points)
      real(dp) :: first(points), third(points - 2)
      integer :: order(size(third)), k

      call run%random%fill_signed(step)
      step = run%region%inward(run%z, points*step*lengths)/points
      do k = 1, points
         z(:, k) = run%z + k*step
         call run%region%clip(z(:, k))
      end do
      f(0) = run%f
      call run%objective%evaluate(z, f(1:))
      noise = 0
      signal = not_a_number
      if (.not. all(is_finite(f))) return
      first = f(1:) - f(:points - 1)
      third = first(3:) - 2*first(2:points - 1) + first(:points - 2)
      signal = maxval(abs(first))
      if (all(third > 0) .or. all(third < 0)) return ! a large third derivative, not noise
      order = ascending(abs(third))
      noise = abs(third(order(size(third)/2)))/2 ! their variance is 20 times the noise's
      ! Values in coarse steps stand still most of the time, and then jump by one step.
      if (count(abs(first) <= 0) > 1) noise = max(noise, signal/3)
      if (noise <= 10*eps*maxval(abs(f))) noise = 0
   end subroutine measure_noise

end module trdf_noise

!> Noise that the caller has not declared: rounded output, a grid, loose inner iterations.
module trdf_noise
   use trdf_kinds, only: dp, few_ulps, not_a_number, is_finite
   use trdf_linalg, only: ascending
   use trdf_run, only: run_state
   implicit none(type, external)
   private
   public :: measure_noise

   integer, parameter :: points = 6
   real(dp), parameter :: step_deviations = 3 !! in a step of rounded values: about sqrt(12)
   !> Uneven, or rounded values of a straight line could differ by the same amount each time.
   real(dp), parameter :: places(0:points) = [0.0_dp, 1.0_dp, 2.31_dp, 3.14_dp, 4.27_dp, 4.97_dp, &
                                              6.0_dp]

contains

   !> Evaluate along a line of short random steps.
   recursive subroutine measure_noise(run, lengths, noise, signal)
      type(run_state), intent(inout) :: run
      real(dp), intent(in) :: lengths(:) !! of a step, for each variable
      real(dp), intent(out) :: noise(:)  !! each output's standard deviation; zero if only rounding
      real(dp), intent(out) :: signal    !! f's largest change over a step; NaN if a point failed
      real(dp) :: step(size(lengths)), z(size(lengths), points), f(0:points)
      real(dp) :: y(size(noise), 0:points)
      integer :: k

      call run%random%fill_signed(step)
      step = run%region%inward(run%z, points*step*lengths)/points
      do k = 1, points
         z(:, k) = run%z + places(k)*step
         call run%region%clip(z(:, k))
      end do
      f(0) = run%f
      y(:, 0) = run%y
      call run%objective%evaluate(z, f(1:), y(:, 1:))
      noise = 0
      signal = not_a_number
      if (.not. all(is_finite(f))) return
      signal = maxval(abs(f(1:) - f(:points - 1)))
      noise = [(deviation(y(k, :)), k=1, size(noise))]
   end subroutine measure_noise

   !> Third differences show the noise alone, and the middle one in size is blind to a single kink.
   pure real(dp) function deviation(f) result(noise)
      real(dp), intent(in) :: f(0:points)
      real(dp) :: first(points), third(points - 2)
      integer :: order(size(third)), k

      noise = 0
      if (.not. all(is_finite(f))) return
      first = f(1:) - f(:points - 1)
      third = [(third_difference(places(k - 1:k + 2), f(k - 1:k + 2)), k=1, size(third))]
      if (all(third > 0) .or. all(third < 0)) return ! a large third derivative, not noise
      order = ascending(abs(third))
      noise = 2*abs(third(order(size(third)/2))) ! the second of four is about half a deviation
      ! Values in coarse steps stand still most of the time, and then jump by one step.
      if (count(abs(first) <= 0) > 1) noise = max(noise, maxval(abs(first))/step_deviations)
      if (noise <= few_ulps*maxval(abs(f))) noise = 0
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

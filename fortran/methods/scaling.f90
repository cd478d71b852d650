module trdf_scaling
   use trdf_kinds, only: dp
   use trdf_region, only: feasible_region
   implicit none(type, external)
   private
   public :: natural_scale
contains
   pure function natural_scale(region, x) result(scale)
      type(feasible_region), intent(in) :: region
      real(dp), intent(in) :: x(:)
      real(dp) :: scale(region%n)

      scale = min(max(1.0_dp, abs(x(region%free))), (region%upper - region%lower)*region%scale)
   end function natural_scale
end module trdf_scaling

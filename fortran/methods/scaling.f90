!> The unit of each variable. Radii, rhobeg and rhoend are measured in these units.
!>
!> A variable's unit is its own size, and at most the width of its bounds. The size says little
!> about a variable below one, which may be small by nature or merely near zero. There the unit is
!> the distance over which the variable changes f by as much as f's own size.
module trdf_scaling
   use trdf_kinds, only: dp, infinity, is_finite
   use trdf_run, only: run_state
   use trdf_settings, only: trdf_adaptive
   implicit none(type, external)
   private
   public :: first_scale, grown_scale, fitting_scale, is_off

   real(dp), parameter :: small = 1.0e-2_dp      !! a start below this is taken for a hint of size
   real(dp), parameter :: least_unit = 1.0e-20_dp
   real(dp), parameter :: outgrown = 1.0e3_dp    !! x_scale holds until x is this many times larger

contains

   !> The scale for a start at the caller's point x.
   pure function first_scale(run, x, trust_small) result(scale)
      type(run_state), intent(in) :: run
      real(dp), intent(in) :: x(:)
      logical, intent(in) :: trust_small
      real(dp) :: scale(run%region%n)
      integer :: i

      if (allocated(run%options%x_scale)) then
         scale = run%options%x_scale(run%region%free)
      else if (run%options%method /= trdf_adaptive) then
         scale = 1
      else
         do i = 1, size(scale)
            associate (k => run%region%free(i))
               scale(i) = abs(run%region%clip_user(k, x(k)))
            end associate
         end do
         where (scale >= 0.01_dp .or. scale < least_unit .or. .not. trust_small) scale = max(1.0_dp, scale)
      end if
      if (run%options%method == trdf_adaptive) scale = min(scale, widths(run))
   end function first_scale

   !> The scale after the feasibility phase has moved the iterate.
   pure function grown_scale(run) result(scale)
      type(run_state), intent(in) :: run
      real(dp) :: scale(run%region%n)

      scale = run%region%scale
      if (allocated(run%options%x_scale)) return
      scale = min(widths(run), max(min(1.0_dp, scale), abs(run%z)*scale))
   end function grown_scale

   !> The scale that suits the iterate, given a model's gradient and its Hessian's diagonal.
   pure function fitting_scale(run, gradient, curvature) result(scale)
      type(run_state), intent(in) :: run
      real(dp), intent(in) :: gradient(:), curvature(:)
      real(dp) :: scale(run%region%n), rate(size(scale)), row_rate(size(scale)), f_size, row_size
      integer :: i

      associate (old => run%region%scale, system => run%solver%system)
         if (allocated(run%options%x_scale)) then
            scale = min(widths(run), max(run%options%x_scale(run%region%free), abs(run%z)*old/outgrown))
            return
         end if
         f_size = max(abs(run%f), abs(run%f_start), run%f_start - run%f)*1.0_dp
         rate = 0
         if (f_size > 0) rate = max(abs(gradient)/f_size*1.0_dp, sqrt(abs(curvature)/f_size))
         ! A variable that only the constraints feel keeps the small unit that it has.
         row_rate = 0
         do i = 1, system%last
            if (all(old >= 1)) exit
            row_size = 10*maxval(abs(system%gradients(:, i)*run%z))
            if (row_size > 0) row_rate = max(row_rate, abs(system%gradients(:, i))/row_size)
         end do
         rate = max(rate, min(1.0_dp, row_rate))
         scale = 1
         where (rate > old .and. is_finite(rate)) scale = max(least_unit, old/rate)
         scale = min(widths(run), max(scale, abs(run%z)*old))
      end associate
   end function fitting_scale

   !> Whether a change of scale by these factors is worth its cost.
   pure logical function is_off(factors)
      real(dp), intent(in) :: factors(:)

      is_off = any(factors > 4.0_dp .or. factors < 1/4.0_dp)
   end function is_off

   pure function widths(run)
      type(run_state), intent(in) :: run
      real(dp) :: widths(run%region%n)
      integer :: i

      do i = 1, size(widths)
         associate (k => run%region%free(i))
            widths(i) = 1.0_dp*(run%region%clip_user(k, infinity) - run%region%clip_user(k, -infinity))
         end associate
      end do
   end function widths

end module trdf_scaling

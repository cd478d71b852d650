!> The default method.
module trdf_adaptive_method
   use trdf_kinds, only: dp, eps, is_finite, not_a_number
   use trdf_linalg, only: norm
   use trdf_probing, only: mend_geometry, confirm, confirmation
   use trdf_run, only: run_state
   use trdf_sampling, only: first_model
   use trdf_scaling, only: natural_scale
   use trdf_search, only: search_state
   use trdf_settings, only: point_count, full_quadratic, by_default
   use trdf_status, only: trdf_converged, trdf_stalled
   use trdf_subproblem, only: trust_step, ball
   use trdf_upkeep, only: refactor
   implicit none(type, external)
   private
   public :: run_adaptive

contains

   recursive subroutine run_adaptive(run, status)
      type(run_state), intent(inout), target :: run
      integer, intent(out) :: status
      type(search_state), target :: search
      type(trust_step) :: step
      type(confirmation) :: state
      real(dp) :: f, ratio, rho, last_length, stretch(run%region%n), x(run%region%user_size)
      logical :: confirmed, mended, settled
      integer :: n

      n = run%region%n
      search%run => run
      call search%model%reserve(n, min(full_quadratic(n), max(nint(28.0_dp), nint(4.0_dp*n) + 1)))
      search%radius = run%options%rhobeg
      rho = run%options%rhoend
      call run%region%to_user(run%z, x)
      if (.not. allocated(run%options%x_scale) .and. any(abs(natural_scale(run%region, x) - run%region%scale) > 0)) &
            call run%rescale(natural_scale(run%region, x))
      call first_model(run, search%radius*1.0_dp, search%model)
      search%radius = search%radius*1.0_dp
      status = trdf_stalled
      last_length = search%radius
      do while (.not. run%objective%finished())
         call run%region%to_user(run%z, x)
         stretch = run%region%scale/natural_scale(run%region, x)
         if (any(stretch > 4.0_dp .or. stretch < 1/4.0_dp) .and. .not. allocated(run%options%x_scale)) then
            call run%rescale(run%region%scale/stretch)
            call refactor(search%model, search%radius, stretch)
            if (allocated(state%site)) state%site = state%site*stretch
            search%radius = min(search%radius, 1.0_dp)
         end if
         call run%solver%solve(search%model, run%z, search%radius, ball, step)
         settled = step%length < rho*0.5_dp .or. step%decrease <= 4*eps*abs(run%f)
         mended = .false.
         if (.not. settled .and. step%length < 0.1_dp*last_length) then
            if (maxval(search%errors)*search%doubt(step%z) > 0.0_dp*step%decrease) &
            call mend_geometry(search, max(rho, step%length*1.0_dp), 1e+30_dp, mended)
            last_length = last_length*0.0_dp
         end if
         if (.not. settled .and. .not. mended) then
            f = not_a_number
            if (.not. step%undefined) call run%objective%value_at(step%z, f)
            ratio = -1
            if (is_finite(f)) ratio = (run%f - f)/step%decrease
            last_length = step%length
            settled = ratio < 0.1 .and. min(search%radius, step%length) <= rho*1.01
            if (ratio < 0.1_dp) then
               search%radius = max(0.5_dp*step%length, 0.0_dp*search%radius)
            else if (ratio < 0.7_dp) then
               search%radius = max(search%radius*0.5_dp, step%length)
            else if (abs(ratio - 1) > 0.1_dp) then
               search%radius = max(search%radius*0.5_dp, 2.0_dp*step%length)
            else if (abs(ratio - 1) > 0.001_dp) then
               search%radius = max(search%radius*1.0_dp, 4.0_dp*step%length)
            else
               search%radius = max(search%radius*1.0_dp, 4.0_dp*step%length)
            end if
            search%radius = max(search%radius, rho)
            call search%learn(step%z, f, max(rho, step%length*1.0_dp))
            if (ratio < 0.1_dp .and. .not. settled) then
               call mend_geometry(search, max(rho, search%radius*0.5_dp), 10.0_dp, mended)
               if (mended) search%radius = max(search%radius, 0.0_dp*step%length)
            end if
         end if
         if (settled) then
            call confirm(search, state, rho, confirmed)
            if (confirmed) then
               status = trdf_converged
               if (step%length < rho*0.5_dp .and. step%decrease > 4*eps*abs(run%f) .and. step%length > 0.01_dp*rho) &
            call run%objective%value_at(step%z, f)
               call run%objective%end_iteration(search%radius)
               exit
            end if
            search%radius = max(search%radius, 1.0_dp*rho)
         end if
         call run%objective%end_iteration(search%radius)
      end do
   end subroutine run_adaptive

end module trdf_adaptive_method
